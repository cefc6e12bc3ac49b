import type { Attachment } from '../../attachment/model/index.js';
import type { Attacher } from '../../attachment/record/index.js';
import { invalidOption } from '../../errors.js';
import type { Attributes, FieldProps } from '../markup.js';
import { input, span, tag, toHtml } from '../render.js';
import { blankTextsMarkup, type Field, itemMarkup, templateMarkup } from './field-item.js';
import { type FieldItem, fieldErrors, fieldItems } from './field-state.js';
import { type FieldText, humanize, wording } from './field-text.js';
import { uploadUrl } from './field-urls.js';
import { FormEdit } from './submission.js';

export interface FileFieldOptions {
  /** Default: the attachment's name, in words. */
  label?: string;
  /** Goes before every input's name. Give `parseForm` the same. */
  prefix?: string;
  /** The file input's id. Default: `stash-<name>`, which the widget numbers if the page has it twice. */
  id?: string;
  /** The style or geometry to show, or `false` for none. Default: a small declared style, or the original. */
  preview?: string | false;
  /** Width over height, for the widget's crop box. */
  cropRatio?: number;
  /** Makes the widget upload straight to the storage. */
  direct?: boolean;
  /** Default: the record's own `errors`. */
  errors?: readonly (({ attr: string } | { path: string | null }) & { message: string })[];
  text?: FieldText;
  /** More attributes for the outer element. */
  html?: Attributes;
}

export function fileField(attacher: Attacher, options: FileFieldOptions): string {
  return toHtml(fieldProps(attacher, options).markup);
}

export function fieldProps(attacher: Attacher, options: FileFieldOptions): FieldProps {
  const { attachment } = attacher;
  const { attr, many } = attachment;
  const say = wording(attacher, options.text);
  const field: Field = { attacher, say, name: (options.prefix ?? '') + attr, preview: options.preview };
  const label = options.label ?? say('label', { attr: humanize(attr) });
  const items = fieldItems(attacher);
  const id = options.id ?? `stash-${field.name.replace(/[^\p{L}\p{N}_]+/gu, '-')}`;

  const errors = fieldErrors(attacher, options.errors).map(({ name, message }) =>
    tag('p', {}, say(name ? 'fileError' : 'error', { label, name, message })),
  );
  const chooser = input({
    type: 'file',
    id,
    name: field.name,
    multiple: many,
    accept: acceptOf(attachment),
    required: attachment.options.required && !items.length,
    'aria-invalid': errors.length > 0 && 'true',
    'aria-describedby': errors.length > 0 && `${id}-errors`,
  });
  const markup = tag(
    'stash-field',
    { ...settings(field, options), ...options.html },
    tag(
      'fieldset',
      {},
      tag('legend', {}, label),
      tag('div', { class: 'stash-errors', id: `${id}-errors`, role: 'alert' }, errors),
      tag(
        'div',
        { class: 'stash-items' },
        items.map((item, index) => itemMarkup(field, item, index + 1)),
      ),
      tag('label', { class: 'stash-choose' }, span(say(chooserText(many, items))), ' ', chooser),
      !many && !items.length && blankTextsMarkup(field, typedText(attacher)),
    ),
    templateMarkup(field),
  );
  return { markup, attr, errorFormat: say('error', { label, message: '{message}' }) };
}

function chooserText(many: boolean, items: readonly FieldItem[]) {
  if (many) return 'add';
  return items.length ? 'replace' : 'choose';
}

function typedText({ edits }: Attacher) {
  const last = edits.at(-1);
  return last instanceof FormEdit ? last.typedText : undefined;
}

/** The widget's settings. */
function settings({ attacher, name }: Field, { cropRatio, direct }: FileFieldOptions) {
  const { many, options, limits } = attacher.attachment;
  if (cropRatio !== undefined && !(Number.isFinite(cropRatio) && cropRatio > 0)) {
    throw invalidOption('cropRatio', 'width over height, such as 16 / 9', cropRatio);
  }
  return {
    'data-name': name,
    'data-upload-url': uploadUrl(attacher),
    'data-presign-url': direct && uploadUrl(attacher, '/presign'),
    'data-many': many,
    'data-required': options.required,
    'data-max-size': Number.isFinite(limits.maxSize) && limits.maxSize,
    'data-max-count': many ? options.maxCount : 1,
    'data-crop-ratio': cropRatio,
  };
}

/** Only a hint to the file picker, so it may allow more than the rules do. */
function acceptOf({ options: { types, extensions }, styles }: Attachment): string | undefined {
  if (types?.every((type) => typeof type === 'string')) return types.join();
  if (extensions) return extensions.map((each) => each.replace(/^\.?/, '.')).join();
  return !types && [...styles.values()].some((style) => !style.processor) ? 'image/*' : undefined;
}
