import { invalidOption, show } from '../../errors.js';
import { toUpload, Upload } from '../../upload/upload.js';
import { tooLarge } from '../body/chunks.js';
import { RequestError } from '../errors.js';
import type { FormBuilder } from './form-builder.js';
import { warnOfSkippedFile } from './skipped-files.js';

/** What a framework has parsed: its entries, or an object whose repeated fields are lists. */
export type ParsedBody = Iterable<[string, unknown]> | Record<string, unknown>;

/** Levels of `a[b][c]` that are looked into. */
const MAX_DEPTH = 5;

/** With `keepsTypes`, numbers, lists and objects are left as they are, for a schema to check. */
export function readParsed(body: unknown, form: FormBuilder, keepsTypes: boolean): void {
  if (typeof body !== 'object' || !body || body instanceof Promise) {
    throw invalidOption("parseForm()'s first argument", 'a request, a FormData or a parsed body', body);
  }
  const { maxFields } = form.rules;
  let count = 0;

  function read(name: string, value: unknown, depth: number): void {
    if (isFile(value)) return void readFile(form, name, value);
    if (!Array.isArray(value) && ++count > maxFields) throw tooLarge('more fields', 'maxFields', maxFields);
    if (value === undefined || depth > MAX_DEPTH) return;

    if (keepsTypes && !form.isAttachment(name) && ![value].flat().some(isFile)) form.addValue(name, value);
    else if (isNested(value)) readNested(name, value, depth + 1);
    else if (value !== null) form.addText(name, String(value));
  }

  /** multer and express.urlencoded turn `tags[]` into an array, and `address[city]` or a long list into an object. */
  function readNested(name: string, value: object, depth: number): void {
    const entries = Object.entries(value);
    const isIndexed =
      Array.isArray(value) || (entries.length > 0 && entries.every(([key]) => /^\d+$/.test(key)));
    const isPermitted = form.isPermitted(name);
    if (isPermitted && !isIndexed) {
      throw new RequestError('BAD_REQUEST', `The field ${show(name)} must be text.`);
    }
    for (const [key, each] of entries) read(isPermitted ? name : `${name}[${key}]`, each, depth);
  }

  const entries = Symbol.iterator in body && !Array.isArray(body) ? (body as FormData) : Object.entries(body);
  for (const [name, value] of entries) read(name, value, 0);
}

function readFile(form: FormBuilder, name: string, file: unknown): void {
  const upload = toUpload(file);
  // A server action gets an empty file input as an empty file with a made-up name.
  if (!upload || (upload.size === 0 && ['undefined', 'blob'].includes(upload.name ?? ''))) return;
  const attachment = form.attachmentFor(name);
  if (attachment) form.addFile(attachment, asFormFile(upload));
  else warnOfSkippedFile(form, name);
}

function isFile(value: unknown): boolean {
  return value instanceof Upload || typeof (value as Blob | undefined)?.stream === 'function';
}

function isNested(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !isFile(value);
}

/** Marks it as one to hold for the visitor if the save is refused. */
function asFormFile(upload: Upload): Upload {
  if (upload.fromForm) return upload;
  const { name, type, size, bytes, file } = upload;
  return new Upload({ name, type, size, bytes, file, fromForm: true, open: (signal) => upload.open(signal) });
}
