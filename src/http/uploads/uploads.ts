import { findHeld, holdUpload, isIdentifier } from '../../attachment/staging/index.js';
import { hasCode, invalidOption } from '../../errors.js';
import { cleanName } from '../../upload/names.js';
import { SpooledUpload } from '../../upload/spooled.js';
import { type AnyRequest, rawRequest, tooLarge } from '../body/chunks.js';
import { partsOf } from '../body/parts.js';
import { send } from '../downloads/send.js';
import type { DownloadOptions } from '../downloads/send-file.js';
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

/** False once the upload has been attached or has expired, and while its bytes are still on their way. */
export async function isHeld(identifier: string, model: UploadOptions['model']): Promise<boolean> {
  try {
    const found = isIdentifier(identifier) && (await findHeld(storagesOf(model), identifier));
    return found && (await found.storage.stat(found.key)) !== null;
  } catch (error) {
    if (hasCode(error, 'UPLOAD_EXPIRED')) return false;
    throw error;
  }
}

/** Answers with a held upload, or with 404. */
export async function sendUpload(
  request: Request,
  identifier: string,
  { model, idleTimeout }: Pick<UploadOptions, 'model'> & Pick<DownloadOptions, 'idleTimeout'>,
): Promise<Response> {
  try {
    if (!isIdentifier(identifier)) throw notFound();
    const { storage, key, label } = await findHeld(storagesOf(model), identifier);
    const { name, type = '' } = label;
    const cacheControl = 'private, no-store';
    const locate = () => storage.stat(key);
    return await send(request, { storage, locate, name, type, cacheControl, idleTimeout });
  } catch (error) {
    if (hasCode(error, 'UPLOAD_EXPIRED', 'NOT_FOUND')) return notFound().getResponse();
    throw error;
  }
}
