import { describeProblem, type Message, type Params } from '../../attachment/model/index.js';
import type { Attacher } from '../../attachment/record/index.js';

const ENGLISH = {
  label: '{attr}',
  choose: 'Choose a file',
  replace: 'Replace the file',
  add: 'Add files',
  remove: 'Remove',
  position: 'Position',
  title: 'Title',
  alt: 'Alternative text',
  copyright: 'Copyright',
  group: 'Group',
  size: '{size}',
  unsaved: 'Not saved yet',
  replaced: 'Will be replaced',
  error: '{label} {message}',
  fileError: '{name} {message}',
};

export type FieldText = Partial<Record<keyof typeof ENGLISH, Message>>;
export type Say = (key: keyof typeof ENGLISH, params?: Params) => string;

/** The call's own `text` wins, then `field.<key>` in the `messages` and `locales` options. */
export function wording({ attachment, record }: Attacher, text: FieldText = {}): Say {
  const fill = (message: Message, params: Params) =>
    describeProblem('', { code: 'text', params }, [{ messages: { text: message } }]).message;
  return (key, params = {}) => {
    const message = fill(text[key] ?? ENGLISH[key], params);
    if (text[key] !== undefined) return message;
    return attachment.describe({ code: `field.${key}`, params, message }, record).message;
  };
}

/** `treasure_map` and `treasureMap` both read "Treasure map". */
export function humanize(attr: string): string {
  const words = attr.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').replaceAll('_', ' ');
  return words
    .trim()
    .toLowerCase()
    .replace(/^./u, (first) => first.toUpperCase());
}
