import type { IncomingMessage } from 'node:http';
import type { ModelClass } from '../../attachment/model/index.js';
import { modelOf, type StashModel } from '../../attachment/model/index.js';
import type { FileChanges } from '../../attachment/record/index.js';
import { hasCode, invalidOption } from '../../errors.js';
import { SpooledUpload } from '../../upload/spooled.js';
import { Upload } from '../../upload/upload.js';
import { type AnyRequest, headerOf, isConsumed, rawRequest } from '../body.js';
import { type PartLimits, readParts } from '../parts.js';
import { FormBuilder } from './form-builder.js';
import { type ParsedBody, readParsed } from './parsed-body.js';
import { releaseIfUnsaved } from './unsaved.js';

type StashClass = ModelClass & { readonly stashReflection: object };

interface FormOptions<M extends StashClass = StashClass, P extends string = string>
  extends Partial<Omit<PartLimits, 'oversized'>> {
  /** The class that will take the values. */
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
  if (!options.model) {
    throw invalidOption(
      'model',
      'the class that will take the values, which tells its attachments from its other columns',
      options.model,
    );
  }
  const model = modelOf(options.model);
  const limits = limitsOf(model, options);
  const form = new FormBuilder(model, permit, prefix, limits.maxFiles);
  const request = rawRequest(input);
  if (!request) readParsed(input, form, limits.maxFields);
  else if (wasParsed(request)) readParsed(Reflect.get(input, 'body'), form, limits.maxFields);
  else await readStream(request, form, limits);
  return form.values as FormValues<M, P>;
}

/** Express and Fastify apps often parse every form that has no files before a route sees it. */
function wasParsed(request: Request | IncomingMessage): boolean {
  const isMultipart = /^multipart\//i.test(headerOf(request, 'content-type') ?? '');
  return 'socket' in request && isConsumed(request) && !isMultipart;
}

async function readStream(request: Request | IncomingMessage, form: FormBuilder, limits: PartLimits) {
  const spooled: SpooledUpload[] = [];
  const file = async (name: string, source: Upload) => {
    const attachment = form.attachmentFor(name);
    if (!attachment) return;
    const upload = await spool(source, attachment.limits.maxSize);
    if (upload instanceof SpooledUpload) spooled.push(upload);
    if (upload) form.addFile(attachment, upload);
  };
  try {
    await readParts(request, limits, { file, field: (name, text) => form.addText(name, text) });
  } catch (error) {
    await Promise.all(spooled.map((upload) => upload.release()));
    throw error;
  }
  releaseIfUnsaved(request, spooled);
}

/** Nothing for a file input that was left empty. */
async function spool(source: Upload, maxSize: number): Promise<Upload | undefined> {
  try {
    const upload = await SpooledUpload.from(source, { maxSize, timeout: Infinity });
    if (upload.size || upload.name) return upload;
    await upload.release();
    return undefined;
  } catch (error) {
    if (!hasCode(error, 'FILE_TOO_LARGE')) throw error;
    // Left for validation to report, so that the visitor keeps the rest of the form.
    const open = () => Promise.reject(error);
    return new Upload({ name: source.name, type: source.type, fromForm: true, open });
  }
}

function limitsOf({ attachments }: StashModel, options: FormOptions): PartLimits {
  const sizes = options.permit.map((name) => attachments.get(name.replace(/\[\]$/, ''))?.limits.maxSize ?? 0);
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
