import type { IncomingMessage } from 'node:http';
import type { ModelClass } from '../attachment/adapter.js';
import type { FileChanges } from '../attachment/edits.js';
import { modelOf, type StashModel } from '../attachment/model.js';
import { hasCode, invalidOption } from '../errors.js';
import { SpooledUpload } from '../upload/spooled.js';
import { Upload } from '../upload/upload.js';
import { type AnyRequest, headerOf, isConsumed, rawRequest, tooLarge } from './body.js';
import { FormBuilder } from './form-builder.js';
import { type ParsedBody, readParsed } from './parsed-body.js';
import { type PartLimits, readParts } from './parts.js';

export type FormLimits = Partial<Omit<PartLimits, 'oversized'>>;
export type StashClass = ModelClass & { readonly stashReflection: object };

export interface FormOptions<M extends StashClass = StashClass, P extends string = string>
  extends FormLimits {
  model: M;
  /** The columns and attachments that the form may set. A name that ends in `[]` gives a list. */
  permit: readonly P[];
  /** Stands before every field's name, as given to `fileField`. */
  prefix?: string;
}

/** A field that the form did not send is absent. */
export type FormValues<M extends StashClass, P extends string> = {
  [K in P as K extends `${infer Name}[]` ? Name : K]?: K extends keyof M['stashReflection']
    ? FileChanges
    : K extends `${string}[]`
      ? string[]
      : string;
};

/** Reads a form into values for `create` and `update`. A request's files stream to disk, never to memory. */
export async function parseForm<M extends StashClass, const P extends string>(
  input: AnyRequest | ParsedBody,
  options: FormOptions<M, P>,
): Promise<FormValues<M, P>> {
  const { permit, prefix = '' } = options ?? {};
  if (!Array.isArray(permit) || !permit.every((name) => typeof name === 'string')) {
    throw invalidOption(
      'permit',
      "a list of the fields that the form may set, such as ['name', 'map']",
      permit,
    );
  }
  const model = modelOf(options.model);
  const limits = limitsOf(model, options);
  const form = new FormBuilder(model, permit, prefix);
  const spooled: SpooledUpload[] = [];
  try {
    const request = rawRequest(input);
    if (!request) readParsed(input, form, limits);
    else if (wasParsed(request)) readParsed(Reflect.get(input, 'body'), form, limits);
    else await readStream(request, form, limits, spooled);
    if (form.identifierCount > limits.maxFiles) throw tooLarge('more files', 'maxFiles', limits.maxFiles);
  } catch (error) {
    await Promise.all(spooled.map((upload) => upload.release()));
    throw error;
  }
  return form.values as FormValues<M, P>;
}

/** Express and Fastify apps often parse every form that has no files before a route sees it. */
function wasParsed(request: Request | IncomingMessage): boolean {
  const isMultipart = /^multipart\//i.test(headerOf(request, 'content-type') ?? '');
  return 'socket' in request && isConsumed(request) && !isMultipart;
}

function readStream(
  request: Request | IncomingMessage,
  form: FormBuilder,
  limits: PartLimits,
  spooled: SpooledUpload[],
): Promise<void> {
  return readParts(request, limits, {
    field: (name, text) => form.addText(name, text),
    async file(name, source) {
      const attachment = form.attachmentFor(name);
      if (!attachment) return;
      const { maxSize } = attachment.limits;
      try {
        const upload = await SpooledUpload.from(source, { maxSize, timeout: Infinity });
        // A file input that was left empty.
        if (!upload.size && !upload.name) return await upload.release();
        // Counted here too, since a part with no file name may turn out to hold bytes.
        if (spooled.push(upload) > limits.maxFiles) throw tooLarge('more files', 'maxFiles', limits.maxFiles);
        form.addFile(attachment, upload);
      } catch (error) {
        if (!hasCode(error, 'FILE_TOO_LARGE')) throw error;
        // Left for validation to report, so that the visitor keeps the rest of the form.
        const open = () => Promise.reject(error);
        form.addFile(attachment, new Upload({ name: source.name, type: source.type, fromForm: true, open }));
      }
    },
  });
}

function limitsOf({ attachments }: StashModel, options: FormOptions): PartLimits {
  const sizes = options.permit.map((name) => attachments.get(name)?.limits.maxSize ?? 0);
  const {
    maxFiles = 100,
    maxFields = 5000,
    maxTextSize = 1_000_000,
    maxBodySize = Math.max(1_000_000_000, ...sizes.map((size) => size * 2)),
    timeout = 60_000,
  } = options;
  const limits = { maxFiles, maxFields, maxTextSize, maxBodySize, timeout };
  for (const [name, value] of Object.entries(limits)) {
    if (!(typeof value === 'number' && value >= 0)) throw invalidOption(name, 'a number, 0 or more', value);
  }
  return limits;
}
