import type { Attachment, StashModel } from '../../attachment/model/index.js';
import { isIdentifier } from '../../attachment/staging/index.js';
import { show } from '../../errors.js';
import { readField } from '../../html/form/fields.js';
import { Submission, type Submitted } from '../../html/form/submission.js';
import type { Upload } from '../../upload/upload.js';
import { tooLarge } from '../body/chunks.js';
import { RequestError } from '../errors.js';

interface FormRules {
  permit: readonly string[];
  prefix: string;
  maxFiles: number;
  maxFields: number;
}

/** Clients and parsers spell a list's name as `tags[]`, `tags[0]` or just `tags`. */
const LIST_SUFFIX = /\[\d*\]$/;

/** Collects a form's fields into values for `create` and `update`. */
export class FormBuilder {
  /** The permitted fields that are no attachments. */
  readonly fields = new Map<string, unknown>();
  /** The fields that `permit` leaves out, for a schema to ask for. */
  readonly others = new Map<string, unknown>();
  readonly #files = new Map<string, Submitted>();
  readonly #permit: ReadonlySet<string>;
  #uploadCount = 0;
  #packedCount = 0;

  constructor(
    readonly model: StashModel,
    readonly rules: FormRules,
  ) {
    this.#permit = new Set(rules.permit);
  }

  /** The permitted attachment that takes files under this name. */
  attachmentFor(name: string): Attachment | undefined {
    const { attachment, path } = this.#resolve(name);
    if (attachment ? path.length : this.#column(name)?.isPermitted) {
      throw new RequestError('BAD_REQUEST', `The field ${show(name)} takes text, but was sent a file.`);
    }
    return attachment;
  }

  /** Whether the application chose to leave this field out: an attachment that is not permitted, or another prefix. */
  excludes(name: string): boolean {
    const column = this.#column(name)?.column;
    return column === undefined || this.model.attachments.has(column);
  }

  isAttachment(name: string): boolean {
    return this.#resolve(name).attachment !== undefined;
  }

  isPermitted(name: string): boolean {
    return this.isAttachment(name) || this.#column(name)?.isPermitted === true;
  }

  addFile({ attr }: Attachment, upload: Upload): void {
    this.#addUpload(this.#submitted(attr), upload);
  }

  addText(name: string, text: string): void {
    const { attachment, path } = this.#resolve(name);
    if (!attachment) this.addValue(name, text);
    else if (!path.length && text.startsWith('{')) this.#addPacked(this.#submitted(attachment.attr), text);
    else this.#addFileField(this.#submitted(attachment.attr), path, text);
  }

  /** Only a schema can be given a value that is not text. */
  addValue(name: string, value: unknown): void {
    const { column, isList, isPermitted } = this.#column(name) ?? {};
    if (column === undefined) return;
    if (isPermitted) checkText(name, value);
    const values = isPermitted ? this.fields : this.others;
    const before = values.get(column);
    if (Array.isArray(before) && (isList || !isPermitted)) before.push(value);
    else if (!isPermitted && values.has(column)) values.set(column, [before, value]);
    else values.set(column, isList || Array.isArray(value) ? [value].flat() : value);
  }

  submissions(): Map<string, Submission> {
    const identifiersFirst = (a: unknown, b: unknown) => Number(isIdentifier(b)) - Number(isIdentifier(a));
    const files = [...this.#files].map(([attr, submitted]) => {
      const uploads = [...new Set(submitted.uploads)].sort(identifiersFirst);
      return [attr, new Submission({ ...submitted, uploads })] as const;
    });
    return new Map(files);
  }

  #addUpload({ uploads }: Submitted, upload: Upload | string): void {
    const { maxFiles } = this.rules;
    if (++this.#uploadCount > maxFiles) throw tooLarge('more files', 'maxFiles', maxFiles);
    uploads.push(upload);
  }

  /** A controlled React field sends all of its inputs as one JSON value. */
  #addPacked(submitted: Submitted, json: string): void {
    const pairs = unpack(json);
    if (!pairs) submitted.malformed = true;
    const { maxFields } = this.rules;
    this.#packedCount += pairs?.length ?? 0;
    if (this.#packedCount > maxFields) throw tooLarge('more fields', 'maxFields', maxFields);
    for (const [suffix, text] of pairs ?? []) this.#addFileField(submitted, suffix.split('.').slice(1), text);
  }

  #addFileField(submitted: Submitted, path: readonly string[], text: string): void {
    if (!path.length) {
      if (isIdentifier(text)) this.#addUpload(submitted, text);
      else if (text !== '') submitted.malformed = true;
      return;
    }
    const [name = '', reference = '', excess] = path.toReversed();
    const field = excess === undefined ? readField(name, text) : undefined;
    const { items } = submitted;
    if (field) items.set(reference, { shownAt: items.size + 1, ...items.get(reference), ...field });
    else submitted.malformed = true;
  }

  /** Nothing for a name under another prefix. */
  #column(name: string): { column: string; isList: boolean; isPermitted: boolean } | undefined {
    if (!name.startsWith(this.rules.prefix)) return undefined;
    const field = name.slice(this.rules.prefix.length);
    const column = field.replace(LIST_SUFFIX, '');
    if (this.#permit.has(field) && !field.endsWith('[]'))
      return { column: field, isList: false, isPermitted: true };
    const isPermitted = this.#permit.has(`${column}[]`);
    return { column, isList: isPermitted || column !== field, isPermitted };
  }

  /** `photos.3fa2.title` is the attachment `photos`, with the path `3fa2`, `title`. */
  #resolve(name: string): { attachment?: Attachment; path: string[] } {
    const [attr = '', ...path] = this.#column(name)?.column.split('.') ?? [];
    const isPermitted = this.#permit.has(attr) || this.#permit.has(`${attr}[]`);
    return { attachment: isPermitted ? this.model.attachments.get(attr) : undefined, path };
  }

  #submitted(attr: string): Submitted {
    const blank: Submitted = { uploads: [], items: new Map(), malformed: false, successors: new Map() };
    const submitted = this.#files.get(attr) ?? blank;
    this.#files.set(attr, submitted);
    return submitted;
  }
}

/** PostgreSQL refuses a NUL, and no browser sends one. */
export function checkText(name: string, value: unknown): void {
  if ([value].flat().some((text) => typeof text === 'string' && text.includes('\0'))) {
    throw new RequestError('BAD_REQUEST', `The field ${show(name)} holds a NUL byte.`);
  }
}

/** `{"fields":[["","stash_…"],[".stash_….crop","1,2,3,4"]]}`: what follows the attachment's name, and the text. */
function unpack(json: string): [suffix: string, text: string][] | undefined {
  const isPair = (pair: unknown) =>
    Array.isArray(pair) &&
    pair.length === 2 &&
    pair.every((each) => typeof each === 'string') &&
    /^(?:\.|$)/.test(`${pair[0]}`);
  try {
    const { fields } = JSON.parse(json);
    return fields.every(isPair) ? fields : undefined;
  } catch {
    return undefined;
  }
}
