import type { ModelClass } from '../../attachment/model/index.js';
import {
  findHeld,
  heldKey,
  holdUpload,
  isIdentifier,
  reserveUpload,
} from '../../attachment/staging/index.js';
import { hasCode, invalidOption, StashError } from '../../errors.js';
import { cleanName, typeOfName } from '../../upload/names.js';
import { SpooledUpload } from '../../upload/spooled.js';
import { type AnyRequest, rawRequest, tooLarge } from '../body/chunks.js';
import { partsOf } from '../body/parts.js';
import { send } from '../downloads/send.js';
import { notFound, RequestError } from '../errors.js';
import type { UploadOptions } from './destination.js';
import { Destination, storagesOf } from './destination.js';

export interface HeldUpload {
  /** Assign it to an attachment. */
  identifier: string;
  /** As it was uploaded. */
  name?: string;
  type: string;
  size: number;
}

/** What an upload's request may hold beside the file. */
const EXTRAS = { maxFiles: 1, maxFields: 100, maxTextSize: 64_000 };
const ENVELOPE_BYTES = 128_000;
/** Seconds in which a direct upload has to begin. */
const PRESIGNED_FOR = 900;

/** Reads a request's multipart `file`, checks it and holds it. A refusal is a `RequestError`. */
export async function receiveUpload(input: AnyRequest, options: UploadOptions): Promise<HeldUpload> {
  const request = rawRequest(input);
  if (!request) throw invalidOption("receiveUpload()'s first argument", 'a request', input);
  const destination = new Destination(options);
  const { maxSize, timeout } = destination;
  const maxBodySize = maxSize + ENVELOPE_BYTES;

  let upload: SpooledUpload | undefined;
  try {
    const limits = { ...EXTRAS, maxBodySize, timeout, oversized: () => destination.tooLarge() };
    for await (const { name, value } of partsOf(request, limits)) {
      if (typeof value === 'string' || name !== 'file') continue;
      if (upload) throw tooLarge('more files', 'maxFiles', 1);
      upload = await SpooledUpload.from(value, { maxSize, timeout: Infinity });
    }
    if (!upload || !(upload.size || upload.name)) {
      throw new RequestError('BAD_REQUEST', "Send the file as multipart/form-data, in the field 'file'.");
    }
    const { size = 0 } = upload;
    const label = { name: cleanName(upload.name), type: await destination.inspect(upload) };
    const identifier = await holdUpload(destination.storages, upload.path, label, destination.holdOptions);
    return { identifier, ...label, size };
  } catch (error) {
    throw hasCode(error, 'FILE_TOO_LARGE') ? destination.tooLarge() : error;
  } finally {
    await upload?.release();
  }
}

/** A form that lets a browser post one file straight to the storage, and the identifier that it will have. */
export async function presignUpload(
  options: UploadOptions & { model: ModelClass; attr: string; name?: string },
): Promise<{ identifier: string; url: string; fields: Record<string, string> }> {
  const destination = new Destination(options);
  const { storages, holdOptions, maxSize } = destination;
  const [storage] = storages;
  if (!options.attr || !storage?.presignUpload) {
    throw new StashError(
      'NOT_PRESIGNABLE',
      "A direct upload needs the attr of an attachment on S3. Use '/uploads'.",
    );
  }
  const name = cleanName(options.name);
  const identifier = await reserveUpload([storage], { name, type: typeOfName(name ?? '') }, holdOptions);
  const limits = {
    // S3 takes no more than this in one POST.
    maxSize: Math.floor(Math.min(maxSize, 5 * 1024 ** 3)),
    expiresIn: Math.min(options.expiresIn ?? PRESIGNED_FOR, PRESIGNED_FOR),
  };
  return { identifier, ...(await storage.presignUpload(heldKey(identifier), limits)) };
}

/** Answers with a held upload, or with 404. */
export async function sendUpload(
  request: Request,
  identifier: string,
  { model }: Pick<UploadOptions, 'model'>,
): Promise<Response> {
  try {
    if (!isIdentifier(identifier)) throw notFound();
    const { storage, key, label } = await findHeld(storagesOf(model), identifier);
    const { name, type = '' } = label;
    const cacheControl = 'private, no-store';
    return await send(request, { storage, locate: () => storage.stat(key), name, type, cacheControl });
  } catch (error) {
    if (hasCode(error, 'UPLOAD_EXPIRED', 'NOT_FOUND')) return notFound().getResponse();
    throw error;
  }
}
