import type { FieldProps, Markup } from '../html/markup.js';
import { isErrors, toDom } from './render.js';

/** A message to show as it is, or a record's validation issues. */
export type FieldErrors = string | readonly { attr: string; message: string }[] | null;

const paragraph = (text: string): Markup => ({ tag: 'p', attributes: {}, children: [text] });

/** The errors that the server rendered come first, since they can name the file at fault. */
export function messagesOf({ markup, attr, errorFormat }: FieldProps, errors?: FieldErrors): string[] {
  const box = (markup.children[0] as Markup).children.find(isErrors) as Markup;
  const rendered = (box.children as Markup[]).map(({ children }) => children.join(''));
  if (typeof errors === 'string') return errors ? [...rendered, errors] : rendered;
  if (rendered.length || !errors) return rendered;
  const own = errors.filter((issue) => issue.attr === attr);
  return own.map(({ message }) => errorFormat.replace('{message}', () => message));
}

/** For the first rendering, which is all that a visitor without JavaScript gets. */
export function withMessages(node: Markup, messages: string[]): Markup {
  if (isErrors(node)) return { ...node, children: messages.map(paragraph) };
  if (node.attributes.type === 'file' && messages.length) {
    return { ...node, attributes: { ...node.attributes, ...invalid(String(node.attributes.id)) } };
  }
  const children = node.children.map((each) =>
    typeof each === 'string' ? each : withMessages(each, messages),
  );
  return { ...node, children };
}

export function showMessages(host: HTMLElement, messages: string[]): void {
  const box = host.querySelector('.stash-errors');
  const chooser = host.querySelector('input[type=file]');
  // Writing the same words again would have a screen reader repeat them.
  if (!box || !chooser || box.textContent === messages.join('')) return;
  box.replaceChildren(...messages.map(paragraph).map(toDom));
  for (const [name, value] of Object.entries(invalid(chooser.id))) {
    if (messages.length) chooser.setAttribute(name, value);
    else chooser.removeAttribute(name);
  }
}

const invalid = (id: string) => ({ 'aria-invalid': 'true', 'aria-describedby': `${id}-errors` });
