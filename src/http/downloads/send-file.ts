import { downloadName, versionOf } from '../../attachment/access/index.js';
import { type FileItem, fileInfo, type StoredFile } from '../../attachment/format/index.js';
import { styleStatus } from '../../attachment/model/index.js';
import type { Attacher } from '../../attachment/record/index.js';
import { Target } from '../../attachment/record/index.js';
import { SavedFile } from '../../attachment/styles/index.js';
import { checkNumber } from '../../check.js';
import { hasCode } from '../../errors.js';
import type { ByteRange, StoredObject } from '../../storage/storage.js';
import { isActiveType, typeOfName } from '../../upload/names.js';
import { notFound, RequestError } from '../errors.js';
import type { Located } from './locate.js';
import { checkRedirect, type Redirect, redirectTo } from './redirect.js';
import { ifMissing, isShown, send } from './send.js';

export interface DownloadOptions {
  /** Sends the visitor to the storage or a CDN, in place of streaming the file. */
  redirect?: Redirect;
  /** Milliseconds after which a download whose client reads nothing is closed. Default: 60,000. */
  idleTimeout?: number;
}

interface SendFileOptions extends DownloadOptions {
  /** A style's name or a geometry string. One that is not stored yet is made first. */
  style?: string;
  /** Sends the file as a download: under this name, or with `true` under the uploaded one. */
  download?: string | boolean;
}

/** Errors that mean the style cannot be made from this file. They give a 404, not a server error. */
const UNMAKEABLE = ['FILE_REPLACED', 'FILE_MISSING', 'NOT_AN_IMAGE', 'IMAGE_CORRUPT', 'IMAGE_TOO_LARGE'];

const MADE_ON_REQUEST = ['declared', 'lazy', 'onDemand'];
/** Seconds for which a redirect's signed URL works. */
const REDIRECT_LIFE = 900;

export function checkDownloadOptions({ redirect, idleTimeout }: DownloadOptions): DownloadOptions {
  checkRedirect(redirect);
  if (idleTimeout !== undefined) checkNumber('idleTimeout', idleTimeout, 1, Infinity);
  return { redirect, idleTimeout };
}

/** Answers with a record's file from a route of your own, which has decided who may have it. */
export async function sendFile(
  request: Request,
  record: object,
  which: string | FileItem,
  options: SendFileOptions = {},
): Promise<Response> {
  checkDownloadOptions(options);
  const target = new Target(record, which);
  try {
    return await sendStored(request, target.attacher, target.saved(true), options, 'private, no-cache');
  } catch (error) {
    if (hasCode(error, 'NO_FILE')) return notFound().getResponse();
    if (error instanceof RequestError) return error.getResponse();
    throw error;
  }
}

/** `path` is what was asked for: the file's route, or its key. */
export function cacheControlOf(
  { attacher, file, style }: Located,
  path: string,
  query: URLSearchParams,
): string {
  const { attachment, savedId: id } = attacher;
  if (!attachment.storage.url || query.has('expires')) return 'private, no-cache';
  // A replacement takes the old file's name, unless the URL names the version or the key is never reused.
  const version = query.get('v');
  const isVersioned = attachment.model.options.versionUrls && version === versionOf(file, style);
  const isWriteOnce = file.final && path === attachment.keyOf(id, file, style);
  // A style is made again under the same key.
  const isCurrent = !style || Number(version) === (file.revision ?? 0);
  return isVersioned || (isWriteOnce && isCurrent)
    ? 'public, max-age=31536000, immutable'
    : 'public, no-cache';
}

/** `expires` is when the visitor's own link ends, in Unix seconds. */
export async function sendStored(
  request: Request,
  attacher: Attacher,
  file: StoredFile,
  { style, download, redirect, idleTimeout, expires = Infinity }: SendFileOptions & { expires?: number },
  cacheControl: string,
): Promise<Response> {
  const { attachment, record } = attacher;
  const { storage, attr, model } = attachment;
  const saved = new SavedFile(attacher, file);
  const { name, kind = '' } = style ? styleStatus(attachment, file, style) : {};
  const type = name ? typeOfName(name) : file.type;
  const saveAs = typeof download === 'string' && download ? download : downloadName(attacher, file, name);

  async function readOrMake<T>(read: () => Promise<T | null>): Promise<T | null> {
    const found = await read();
    if (found || !style || !MADE_ON_REQUEST.includes(kind)) return found;
    await saved.ensureStyle(style).catch((error) => {
      throw hasCode(error, ...UNMAKEABLE) ? notFound() : error;
    });
    return read();
  }

  async function sendElsewhere({ key }: StoredObject): Promise<Response | undefined> {
    // A file that is still staged is not public, and is about to move.
    if (!redirect || key !== saved.key(name)) return undefined;
    return redirectTo(request, storage, redirect, {
      key,
      record,
      attr,
      style: name,
      file: fileInfo(file),
      expiresIn: Math.max(1, Math.min(REDIRECT_LIFE, Math.floor(expires - Date.now() / 1000))),
      download: download || !isShown(type) ? saveAs : undefined,
    });
  }

  // Only this server can add the sandbox that HTML and SVG need.
  const mayRedirect = !isActiveType(type) && (redirect === true ? storage.signedUrl : redirect);
  return send(request, {
    storage,
    locate: () => readOrMake(() => saved.stat(name)),
    open: (range?: ByteRange) => readOrMake(() => saved.open(name, range).catch(ifMissing)),
    size: name ? undefined : file.size,
    redirect: mayRedirect ? sendElsewhere : undefined,
    type,
    name: saveAs,
    download: Boolean(download),
    cacheControl,
    idleTimeout,
    subject: { model: model.name, id: attacher.id, attr, style: name },
  });
}
