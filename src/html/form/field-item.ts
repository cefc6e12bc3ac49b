import { type FileData, TEXTS } from '../../attachment/format/index.js';
import { humanSize } from '../../attachment/model/index.js';
import type { Attacher } from '../../attachment/record/index.js';
import type { Markup } from '../markup.js';
import { input, span, tag } from '../render.js';
import type { FieldItem } from './field-state.js';
import type { Say } from './field-text.js';
import { originalUrl, previewUrl, serverPreviewUrl } from './field-urls.js';
import { MAX_TEXT_LENGTH, writeField } from './fields.js';

/** What the parts of one field share. */
export interface Field {
  attacher: Attacher;
  /** The file input's name, which is the prefix of every other input's. */
  name: string;
  say: Say;
  preview?: string | false;
}

export function itemMarkup(field: Field, item: FieldItem, position: number): Markup {
  const { attacher, say, preview } = field;
  const { reference, file, held, replaced } = item;
  const name = file.originalName ?? file.name;
  const url = originalUrl(attacher, item);
  const src = preview !== false && previewUrl(attacher, item, preview);
  const facts = {
    class: 'stash-item',
    role: 'group',
    'aria-label': name,
    'data-ref': reference,
    'data-name': name,
    'data-type': file.type,
    'data-size': file.size,
    'data-url': url,
    'data-preview-url': !held && serverPreviewUrl(attacher, item),
    'data-width': file.width,
    'data-height': file.height,
    'data-unsaved': held,
    'data-replaced': replaced,
  };
  return tag(
    'div',
    facts,
    src && tag('img', { class: 'stash-preview', src, alt: '', width: 120, loading: 'lazy' }),
    tag(
      'p',
      { class: 'stash-file' },
      tag('a', { class: 'stash-name', href: url, target: '_blank' }, name),
      !item.foreignUrl && [
        ' ',
        span(say('size', { size: humanSize(file.size), bytes: file.size }), 'stash-size'),
      ],
      (held || replaced) && [' ', span(say(held ? 'unsaved' : 'replaced'), 'stash-state')],
    ),
    held && input({ type: 'hidden', name: field.name, value: reference }),
    controls(field, item, position),
  );
}

/** A held upload with its facts left blank, for a script to fill in. */
export function templateMarkup(field: Field): Markup {
  const reference = '__ref__';
  const file = { name: '', type: '', size: 0, width: 1 };
  const item = { reference, file, held: true, removed: false, replaced: false, baseline: {} };
  const blank = tag(
    'div',
    { class: 'stash-item', role: 'group', 'data-ref': reference, 'data-unsaved': true },
    tag('p', { class: 'stash-file' }, tag('a', { class: 'stash-name', target: '_blank' }), [
      ' ',
      span('', 'stash-size'),
      ' ',
      span(field.say('unsaved'), 'stash-state'),
    ]),
    input({ type: 'hidden', name: field.name, value: reference }),
    controls(field, item),
  );
  return tag('template', {}, blank);
}

function controls(
  field: Field,
  { reference, file, removed, baseline, foreignUrl }: FieldItem,
  position?: number,
) {
  const { many, options } = field.attacher.attachment;
  const { editable = [] } = options;
  const prefix = `${field.name}.${reference}`;
  const name = file.originalName ?? file.name;
  const label = (part: 'position' | 'remove') => span(field.say(part, { name }));
  const hidden = (part: string, value: string) => input({ type: 'hidden', ...named(prefix, part), value });

  const framing = (['crop', 'focus'] as const).filter((part) => file.width && editable.includes(part));
  const place = input({ type: 'number', ...named(prefix, 'position'), value: position, step: 'any' });
  const remove = input({ type: 'checkbox', ...named(prefix, 'remove'), value: 1, checked: removed });
  const removal = tag('label', { class: 'stash-remove' }, remove, ' ', label('remove'));
  if (foreignUrl) return [removal];
  return [
    ...textInputs(field, prefix, file.data, name),
    ...framing.map((part) => hidden(part, writeField(part, file.data))),
    (many || editable.length > 0) && hidden('was', JSON.stringify(baseline)),
    many && tag('label', { class: 'stash-position' }, label('position'), ' ', place),
    removal,
  ];
}

/** With no file yet, the text inputs of a single attachment describe the one that is about to be chosen. */
export function blankTextsMarkup(field: Field, typed?: FileData): Markup | undefined {
  const texts = textInputs(field, field.name, typed);
  return texts.length ? tag('div', { class: 'stash-new' }, texts) : undefined;
}

function textInputs({ attacher, say }: Field, prefix: string, data?: FileData, name = ''): Markup[] {
  const { editable = [] } = attacher.attachment.options;
  return TEXTS.filter((part) => editable.includes(part)).map((part) => {
    const value = writeField(part, data);
    const box = input({ type: 'text', ...named(prefix, part), value, maxlength: MAX_TEXT_LENGTH });
    return tag('label', { class: 'stash-text' }, span(say(part, { name })), ' ', box);
  });
}

function named(prefix: string, part: string) {
  return { name: `${prefix}.${part}`, 'data-field': part };
}
