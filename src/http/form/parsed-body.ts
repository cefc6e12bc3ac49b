import { invalidOption, show } from '../../errors.js';
import { toUpload, Upload } from '../../upload/upload.js';
import { tooLarge } from '../body.js';
import { RequestError } from '../errors.js';
import type { FormBuilder } from './form-builder.js';

/** What a framework has parsed: its entries, or an object whose repeated fields are lists. */
export type ParsedBody = Iterable<[string, unknown]> | Record<string, unknown>;

export function readParsed(body: unknown, form: FormBuilder, maxFields: number): void {
  if (typeof body !== 'object' || !body || body instanceof Promise) {
    throw invalidOption("parseForm()'s first argument", 'a request, a FormData or a parsed body', body);
  }
  const entries: [string, unknown][] =
    Symbol.iterator in body && !Array.isArray(body) ? [...(body as FormData)] : Object.entries(body);
  const fields = entries.flatMap(([name, values]) => [values].flat().map((value) => ({ name, value })));
  const files = fields.filter(({ value }) => isFile(value));
  if (fields.length - files.length > maxFields) throw tooLarge('more fields', 'maxFields', maxFields);

  for (const { name, value } of fields) {
    if (isFile(value)) {
      const upload = toUpload(value);
      const attachment = upload && form.attachmentFor(name);
      if (attachment) form.addFile(attachment, asFormFile(upload));
    } else if (typeof value === 'object' && value) {
      if (form.knows(name)) throw new RequestError('BAD_REQUEST', `The field ${show(name)} must be text.`);
    } else if (value != null) form.addText(name, String(value));
  }
}

function isFile(value: unknown): boolean {
  return value instanceof Upload || typeof (value as Blob | undefined)?.stream === 'function';
}

/** Marks it as one to hold for the visitor if the save is refused. */
function asFormFile(upload: Upload): Upload {
  if (upload.fromForm) return upload;
  const { name, type, size, bytes } = upload;
  return new Upload({ name, type, size, bytes, fromForm: true, open: (signal) => upload.open(signal) });
}
