import { downloadName, versionOf } from '../../attachment/access/index.js';
import type { FileItem, StoredFile } from '../../attachment/format/index.js';
import { styleStatus } from '../../attachment/model/index.js';
import type { Attacher } from '../../attachment/record/index.js';
import { Target } from '../../attachment/record/index.js';
import { SavedFile } from '../../attachment/styles/index.js';
import { hasCode } from '../../errors.js';
import { typeOfName } from '../../upload/names.js';
import { notFound, RequestError } from '../errors.js';
import { send } from './send.js';

interface SendFileOptions {
  /** A style's name or a geometry string. One that is lazy or on demand is made first. */
  style?: string;
  /** Sends the file as a download: under this name, or with `true` under the uploaded one. */
  download?: string | boolean;
}

/** What says that no such picture can be had of this file, as opposed to a fault of the server. */
const UNMAKEABLE = ['FILE_REPLACED', 'FILE_MISSING', 'NOT_AN_IMAGE', 'IMAGE_CORRUPT', 'IMAGE_TOO_LARGE'];

/** Answers with a record's file from a route of your own, which has decided who may have it. */
export async function sendFile(
  request: Request,
  record: object,
  which: string | FileItem,
  options: SendFileOptions = {},
): Promise<Response> {
  const target = new Target(record, which);
  try {
    return await sendStored(request, target.attacher, target.saved(true), options, 'private, no-cache');
  } catch (error) {
    if (hasCode(error, 'NO_FILE')) return notFound().getResponse();
    if (error instanceof RequestError) return error.getResponse();
    throw error;
  }
}

export function cacheControlOf(
  { attachment }: Attacher,
  file: StoredFile,
  style: string | undefined,
  url: URL,
) {
  const { storage, model } = attachment;
  if (!storage.url || url.searchParams.has('expires')) return 'private, no-cache';
  // A replacement takes the old file's name, so only a URL that names the version can be kept unasked.
  const isVersioned = model.options.versionUrls && url.searchParams.get('v') === versionOf(file, style);
  return isVersioned ? 'public, max-age=31536000, immutable' : 'public, no-cache';
}

export async function sendStored(
  request: Request,
  attacher: Attacher,
  file: StoredFile,
  { style, download }: SendFileOptions,
  cacheControl: string,
): Promise<Response> {
  const { attachment } = attacher;
  const saved = new SavedFile(attacher, file);
  const { name, kind } = style ? styleStatus(attachment, file, style) : { name: undefined, kind: undefined };

  const locate = async () => {
    const found = await saved.stat(name);
    if (found || !style || (kind !== 'lazy' && kind !== 'onDemand')) return found;
    await saved.ensureStyle(style).catch((error) => {
      throw hasCode(error, ...UNMAKEABLE) ? notFound() : error;
    });
    return saved.stat(name);
  };
  return send(request, {
    storage: attachment.storage,
    locate,
    type: name ? typeOfName(name) : file.type,
    name: typeof download === 'string' && download ? download : downloadName(attacher, file, name),
    download: Boolean(download),
    cacheControl,
  });
}
