import { invalidOption, StashError } from '../../errors.js';
import { keyToUrlPath } from '../../storage/key.js';
import { splitName } from '../../upload/names.js';
import { nameOf, type StoredFile, UNSAVED } from '../format/index.js';
import { styleName, styleStatus } from '../model/index.js';
import type { Attacher, FileEntry } from '../record/index.js';
import { savedFile } from '../styles/index.js';
import { type Grant, signedQuery } from './signature.js';

const ORIGINAL = { name: undefined, kind: undefined };
const WEEK_IN_SECONDS = 604_800;

export interface SignedUrlOptions {
  /** Seconds, up to a week. Default: 900. */
  expiresIn?: number;
  /** Sends the file as a download: under this name, or with `true` under the uploaded one. */
  download?: string | boolean;
}

function defaultUrl({ attachment, record }: Attacher, style?: string): string | null {
  const declared = attachment.options.defaultUrl;
  if (typeof declared === 'function') return declared(style, record) ?? null;
  if (typeof declared === 'string')
    return declared.replaceAll(':style', encodeURIComponent(style ?? 'original'));
  const name = style ?? 'original';
  return declared && Object.hasOwn(declared, name) ? (declared[name] ?? null) : null;
}

function urlWithNoFile(attacher: Attacher, style?: string): string | null {
  styleName(attacher, undefined, style);
  return attacher.foreignUrl ?? defaultUrl(attacher, style || undefined);
}

export function fileUrl(attacher: Attacher, file: FileEntry | undefined, style?: string): string | null {
  const { attachment, id = UNSAVED } = attacher;
  const { storage, model } = attachment;
  if (!storage.url) {
    throw new StashError(
      'PRIVATE_FILE',
      `${model.name}'s ${attachment.attr} is private, so it has no lasting URL. Use signedUrl instead.`,
    );
  }
  if (!file) return urlWithNoFile(attacher, style);
  const { name, kind } = style ? styleStatus(attachment, file, style) : ORIGINAL;
  if (kind === 'impossible') return defaultUrl(attacher, style);
  if (kind === 'queued') return defaultUrl(attacher, style) ?? fileUrl(attacher, file);
  if (kind === 'onDemand') return handlerUrl(attacher, file, name, { geometry: style });
  // A lazy style is made by the handler, which needs a request to this server with the record in its path.
  if (kind === 'lazy' && (file.layout || !storage.path)) return handlerUrl(attacher, file, name);
  // Under a layout the column also shows a declared style to be missing, until it is regenerated.
  if (name && kind === 'declared' && file.styleNames?.includes(name) === false)
    return handlerUrl(attacher, file, name);
  const url = storage.url(attachment.keyOf(id, file, name));
  if (model.options.versionUrls) return `${url}?v=${versionOf(file, name)}`;
  return name && file.final && file.revision ? `${url}?v=${file.revision}` : url;
}

export async function signedUrl(
  attacher: Attacher,
  file: StoredFile | undefined,
  style: string | undefined,
  { expiresIn = 900, download }: SignedUrlOptions,
): Promise<string | null> {
  if (!(typeof expiresIn === 'number' && expiresIn >= 1 && expiresIn <= WEEK_IN_SECONDS)) {
    throw invalidOption('expiresIn', `1 to ${WEEK_IN_SECONDS} seconds`, expiresIn);
  }
  if (!file) return urlWithNoFile(attacher, style);
  const { attachment } = attacher;
  const { name, kind } = style ? styleStatus(attachment, file, style) : ORIGINAL;
  if (kind === 'impossible') return defaultUrl(attacher, style);
  if (kind === 'queued')
    return defaultUrl(attacher, style) ?? signedUrl(attacher, file, undefined, { expiresIn, download });

  const saveAs = download === true ? downloadName(attacher, file, name) : download || undefined;
  const geometry = kind === 'onDemand' ? style : undefined;
  if (!attachment.storage.signedUrl) {
    const expires = String(Math.ceil(Date.now() / 1000 + expiresIn));
    return handlerUrl(attacher, file, name, { expires, download: saveAs?.toWellFormed(), geometry });
  }
  // The storage serves this one itself, so it has to be there first.
  const saved = savedFile(attacher, file);
  if (style && (kind === 'lazy' || geometry)) await saved.ensureStyle(style);
  const options = { expiresIn: Math.ceil(expiresIn), download: saveAs };
  return attachment.storage.signedUrl(saved.key(name), options);
}

/** The uploaded name, with the stored file's extension where that differs. */
export function downloadName({ attachment }: Attacher, file: StoredFile, style?: string): string {
  const stored = nameOf(attachment.attr, file, style);
  if (!file.originalName) return stored;
  const { stem, extension } = splitName(file.originalName);
  const ending = style ?? splitName(file.name).extension;
  return !ending || extension.toLowerCase() === ending.toLowerCase()
    ? file.originalName
    : `${stem}.${ending}`;
}

/** Changes whenever the bytes may have. A style on demand depends on the crop too, which the revision counts. */
export function versionOf(file: StoredFile, style?: string): string {
  const upload = file.token?.slice(0, 8) ?? file.size.toString(36);
  return style && file.revision ? `${upload}-${file.revision}` : upload;
}

/** The HTTP handler's route, which is `/stash/<Model>/<id>/<file>` whatever the layout. */
export function handlerUrl(
  { attachment, id = UNSAVED }: Attacher,
  file: StoredFile,
  style?: string,
  grant?: Grant,
) {
  const { model } = attachment;
  const path = attachment.routeOf(id, file, style);
  const query = grant ? signedQuery(model, path, grant) : new URLSearchParams();
  if (model.options.versionUrls) query.set('v', versionOf(file, style));
  const base = model.options.basePath?.replace(/\/$/, '') ?? '';
  return `${base}/stash/${keyToUrlPath(path)}${query.size ? `?${query}` : ''}`;
}
