import type { IncomingMessage } from 'node:http';
import type { ModelClass } from '../../attachment/model/index.js';
import { modelOf, type StashModel } from '../../attachment/model/index.js';
import type { FileChanges } from '../../attachment/record/index.js';
import { hasCode, invalidOption } from '../../errors.js';
import { SpooledUpload } from '../../upload/spooled.js';
import { Upload } from '../../upload/upload.js';
import { type AnyRequest, headerOf, isConsumed, rawRequest } from '../body/chunks.js';
import { type PartLimits, partsOf } from '../body/parts.js';
import { FormBuilder } from './form-builder.js';
import { type ParsedBody, readParsed } from './parsed-body.js';
import { applySchema, type Schema } from './schema.js';
import { refuseUnknownFile } from './skipped-files.js';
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

interface SchemaOptions<M extends StashClass, Output> {
  /** Checks and converts the fields that are no attachments. Any Standard Schema, such as zod's or valibot's. */
  schema: Schema<Output>;
  /** The record that will take the values. With it, a refused form also reports `required` and `validate`. */
  record?: InstanceType<M>;
}

/** A field that the form did not send is absent. */
export type FormValues<M extends StashClass, P extends string> = {
  [K in P as K extends `${infer Name}[]` ? Name : K]?: K extends keyof M['stashReflection']
    ? FileChanges
    : K extends `${string}[]`
      ? string[]
      : string;
};

type SchemaValues<M extends StashClass, P extends string, Output> = (Output extends unknown
  ? Omit<Output, keyof M['stashReflection']>
  : never) & {
  [K in keyof M['stashReflection'] & (P extends `${infer Name}[]` ? Name : P)]?: FileChanges;
};

/** Reads a form into the schema's output and the attachments. Rejects with a `FormError` if the schema refuses. */
export function parseForm<M extends StashClass, const P extends string, Output extends object>(
  input: AnyRequest | ParsedBody,
  options: FormOptions<M, P> & SchemaOptions<M, Output>,
): Promise<SchemaValues<M, P, Output>>;
/** Reads a form into values for `create` and `update`. A request's files stream to disk, never to memory. */
export function parseForm<M extends StashClass, const P extends string>(
  input: AnyRequest | ParsedBody,
  options: FormOptions<M, P>,
): Promise<FormValues<M, P>>;
export async function parseForm(
  input: AnyRequest | ParsedBody,
  options: FormOptions & { schema?: Schema; record?: object },
): Promise<object> {
  const { permit, prefix = '', schema, record } = options ?? {};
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
  if (schema !== undefined && typeof schema?.['~standard']?.validate !== 'function') {
    throw invalidOption(
      'schema',
      'a Standard Schema, such as z.object({ … }) from zod 3.24 or later',
      schema,
    );
  }
  const model = modelOf(options.model);
  const limits = limitsOf(model, options);
  const form = new FormBuilder(model, { ...limits, permit, prefix });
  const request = rawRequest(input);
  if (request && !wasParsed(request)) await readStream(request, form, limits);
  else readParsed(request ? Reflect.get(input, 'body') : input, form, schema !== undefined);
  return schema
    ? applySchema(form, schema, record)
    : Object.fromEntries([...form.fields, ...form.submissions()]);
}

/** Express and Fastify apps often parse every form that has no files before a route sees it. */
function wasParsed(request: Request | IncomingMessage): boolean {
  const isMultipart = /^multipart\//i.test(headerOf(request, 'content-type') ?? '');
  return 'socket' in request && isConsumed(request) && !isMultipart;
}

async function readStream(request: Request | IncomingMessage, form: FormBuilder, limits: PartLimits) {
  const spooled: SpooledUpload[] = [];
  try {
    for await (const { name, value } of partsOf(request, limits)) {
      if (typeof value === 'string') {
        form.addText(name, value);
        continue;
      }
      const attachment = form.attachmentFor(name);
      if (attachment) {
        const upload = await spool(value, attachment.limits.maxSize);
        if (upload instanceof SpooledUpload) spooled.push(upload);
        if (upload) form.addFile(attachment, upload);
      } else if (value.name || (await spool(value, 0))) refuseUnknownFile(form, name);
    }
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
