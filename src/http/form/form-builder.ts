import type { Attachment, StashModel } from '../../attachment/model/index.js';
import { isIdentifier } from '../../attachment/staging/index.js';
import { show } from '../../errors.js';
import { readField } from '../../html/form/fields.js';
import { Submission, type Submitted } from '../../html/form/submission.js';
import type { Upload } from '../../upload/upload.js';
import { tooLarge } from '../body.js';
import { RequestError } from '../errors.js';

/** Gathers a form's permitted fields into values for `create` and `update`. */
export class FormBuilder {
  readonly #texts = new Map<string, string | string[]>();
  readonly #files = new Map<string, Submitted>();
  #uploadCount = 0;

  constructor(
    private readonly model: StashModel,
    private readonly permit: readonly string[],
    private readonly prefix: string,
    private readonly maxFiles: number,
  ) {}

  /** The permitted attachment that takes files under this name. */
  attachmentFor(name: string): Attachment | undefined {
    const { attachment, path } = this.#resolve(name);
    if (!attachment && this.#permitted(name)) {
      throw new RequestError('BAD_REQUEST', `The field ${show(name)} takes text, but was sent a file.`);
    }
    return path.length ? undefined : attachment;
  }

  knows(name: string): boolean {
    return this.#resolve(name).attachment !== undefined || this.#permitted(name) !== undefined;
  }

  addFile({ attr }: Attachment, upload: Upload): void {
    this.#addUpload(this.#submitted(attr), upload);
  }

  addText(name: string, text: string): void {
    const { attachment, path } = this.#resolve(name);
    if (attachment) this.#addFileField(this.#submitted(attachment.attr), path, text);
    else this.#addColumn(name, text);
  }

  get values(): Record<string, unknown> {
    const identifiersFirst = (a: unknown, b: unknown) => Number(isIdentifier(b)) - Number(isIdentifier(a));
    const files = [...this.#files].map(([attr, submitted]) => {
      const uploads = [...new Set(submitted.uploads)].sort(identifiersFirst);
      return [attr, new Submission({ ...submitted, uploads })];
    });
    return Object.fromEntries([...this.#texts, ...files]);
  }

  #addUpload({ uploads }: Submitted, upload: Upload | string): void {
    if (++this.#uploadCount > this.maxFiles) throw tooLarge('more files', 'maxFiles', this.maxFiles);
    uploads.push(upload);
  }

  #addColumn(name: string, text: string): void {
    const field = this.#permitted(name);
    if (field === undefined) return;
    // PostgreSQL refuses it, and no browser sends it.
    if (text.includes('\0'))
      throw new RequestError('BAD_REQUEST', `The field ${show(name)} holds a NUL byte.`);
    const column = field.replace(/\[\]$/, '');
    const list = this.#texts.get(column);
    if (column === field) this.#texts.set(column, text);
    else if (Array.isArray(list)) list.push(text);
    else this.#texts.set(column, [text]);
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

  #permitted(name: string): string | undefined {
    return this.permit.find((field) => this.prefix + field === name);
  }

  /** `photos.3fa2.title` is the attachment `photos`, with the path `3fa2`, `title`. */
  #resolve(name: string): { attachment?: Attachment; path: string[] } {
    if (!name.startsWith(this.prefix)) return { path: [] };
    const [attr = '', ...path] = name.slice(this.prefix.length).replace(/\[\]$/, '').split('.');
    const isPermitted = this.permit.includes(attr) || this.permit.includes(`${attr}[]`);
    return { attachment: isPermitted ? this.model.attachments.get(attr) : undefined, path };
  }

  #submitted(attr: string): Submitted {
    const submitted = this.#files.get(attr) ?? {
      uploads: [],
      items: new Map(),
      malformed: false,
      successors: new Map(),
    };
    this.#files.set(attr, submitted);
    return submitted;
  }
}
