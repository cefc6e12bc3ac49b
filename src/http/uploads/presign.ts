import type { ModelClass } from '../../attachment/model/index.js';
import { heldKey, reserveUpload } from '../../attachment/staging/index.js';
import { hasCode, invalidOption, StashError } from '../../errors.js';
import { cleanName, typeOfName } from '../../upload/names.js';
import { UNKNOWN_TYPE } from '../../upload/sniff/types.js';
import { Destination, type UploadOptions } from './destination.js';

interface PresignOptions extends UploadOptions {
  model: ModelClass;
  attr: string;
  name?: string;
}

/** Post the `fields` and then the `file`, as multipart/form-data. */
interface DirectPost {
  method?: undefined;
  url: string;
  fields: Record<string, string>;
}

/** Put the file's bytes, with these headers. */
interface DirectPut {
  method: 'PUT';
  url: string;
  headers: Record<string, string>;
  /** For a bucket whose CORS rule allows only POST. */
  fallback?: DirectPost;
}

/** Seconds in which a direct upload has to begin. */
const PRESIGNED_FOR = 900;
/** S3 takes no more than this in one request. */
const MAX_DIRECT_SIZE = 5 * 1024 ** 3;

/** Lets a browser post one file straight to the storage, and gives the identifier that the file will have. */
export function presignUpload(
  options: PresignOptions & { size?: undefined },
): Promise<{ identifier: string } & DirectPost>;
/** With the file's `size`, it gives a PUT of exactly that length where the storage can sign one. */
export function presignUpload(
  options: PresignOptions & { size?: number },
): Promise<{ identifier: string } & (DirectPost | DirectPut)>;
export async function presignUpload(
  options: PresignOptions & { size?: number },
): Promise<{ identifier: string } & (DirectPost | DirectPut)> {
  const { size } = options;
  if (size !== undefined && !(Number.isSafeInteger(size) && size >= 0)) {
    throw invalidOption('size', "the file's length in bytes", size);
  }
  const destination = new Destination(options);
  const { storages, holdOptions } = destination;
  const [storage] = storages;
  if (!options.attr || !storage || !(storage.presignUpload || storage.presignPut)) throw notPresignable();
  const maxSize = Math.floor(Math.min(destination.maxSize, MAX_DIRECT_SIZE));
  if (size !== undefined && size > maxSize) throw destination.tooLarge(maxSize);

  const name = cleanName(options.name);
  const type = typeOfName(name ?? '');
  const label = { name, type: type === UNKNOWN_TYPE ? undefined : type };
  const identifier = await reserveUpload([storage], label, holdOptions);
  const key = heldKey(identifier);
  const expiresIn = Math.min(options.expiresIn ?? PRESIGNED_FOR, PRESIGNED_FOR);

  // Each method needs a package of its own, and one is enough.
  let missingPeer: unknown;
  const skipMissingPeer = (error: unknown) => {
    if (!hasCode(error, 'PEER_MISSING')) throw error;
    missingPeer ??= error;
    return undefined;
  };
  const put =
    size === undefined
      ? undefined
      : await storage
          .presignPut?.(key, { expiresIn, size, options: holdOptions.storageOptions })
          .catch(skipMissingPeer);
  const post = await storage
    .presignUpload?.(key, { expiresIn, maxSize: size || maxSize })
    .catch(skipMissingPeer);
  if (put) return { identifier, method: 'PUT', ...put, fallback: post };
  if (post) return { identifier, ...post };
  throw missingPeer ?? notPresignable();
}

function notPresignable(): StashError {
  return new StashError(
    'NOT_PRESIGNABLE',
    "A direct upload needs the attr of an attachment on S3. Use '/uploads'.",
  );
}
