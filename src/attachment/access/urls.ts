import { invalidOption, StashError } from '../../errors.js';
import { isGeometry } from '../../image/builder/geometry.js';
import { keyToUrlPath } from '../../storage/key.js';
import { splitName } from '../../upload/names.js';
import { checkStyleName, nameOf, QUEUED, type StoredFile } from '../format/index.js';
import { onDemandStyle } from '../model/index.js';
import type { Attacher, Entry } from '../record/index.js';
import { ensureStyle } from '../save/index.js';
import { type Grant, signedQuery } from './signature.js';

/** Stands for the id until the first save. */
export const UNSAVED = 'tmp';
const WEEK_IN_SECONDS = 604_800;

export interface SignedUrlOptions {
  /** Seconds, up to a week. Default: 900. */
  expiresIn?: number;
  /** Sends the file as a download: under this name, or with `true` under the uploaded one. */
  download?: string | boolean;
}

/** A style's name, as opposed to a geometry string, is all that holds a dot followed by a letter. */
const isOnDemand = (style: string) => !/\.[a-z]/i.test(style) && isGeometry(style);

/** The stored name of a style or of a geometry string. */
export function styleName(
  attacher: Attacher,
  file: StoredFile | undefined,
  style?: string,
): string | undefined {
  if (!style || attacher.attachment.styles.has(style)) return style || undefined;
  if (!isOnDemand(style)) return checkStyleName(style);
  return file && onDemandStyle(style, file).name;
}

/** Whether the style's URL should give way to `defaultUrl`. */
function absence({ attachment }: Attacher, file: StoredFile, style: string): 'never' | 'queued' | undefined {
  const declared = attachment.styles.get(style);
  if (!declared && isOnDemand(style)) return attachment.canDraw(file) ? undefined : 'never';
  if (declared && !attachment.canMake(declared, file)) return 'never';
  return file.stylesHash === QUEUED && !declared?.lazy ? 'queued' : undefined;
}

function defaultUrl({ attachment, record }: Attacher, style?: string): string | null {
  const declared = attachment.options.defaultUrl;
  if (typeof declared === 'function') return declared(style, record) ?? null;
  if (typeof declared === 'string')
    return declared.replaceAll(':style', encodeURIComponent(style ?? 'original'));
  const name = style ?? 'original';
  return declared && Object.hasOwn(declared, name) ? (declared[name] ?? null) : null;
}

export function fileUrl(attacher: Attacher, file: Entry | undefined, style?: string): string | null {
  const { attachment, id = UNSAVED } = attacher;
  const { storage, model } = attachment;
  if (!storage.url) {
    throw new StashError(
      'PRIVATE_FILE',
      `${model.name}'s ${attachment.attr} is private, so it has no lasting URL. Use signedUrl instead.`,
    );
  }
  const name = styleName(attacher, file, style);
  if (!file) return defaultUrl(attacher, style || undefined);
  const absent = style && absence(attacher, file, style);
  if (absent) return defaultUrl(attacher, style) ?? (absent === 'queued' ? fileUrl(attacher, file) : null);

  if (name && name !== style) return handlerUrl(attacher, file, name, { geometry: style });
  // Only a request to this server, for a path that names the record, can have a lazy style made.
  const lazy = name && attachment.styles.get(name)?.lazy;
  if (lazy && (file.layout || !storage.path)) return handlerUrl(attacher, file, name);
  const url = storage.url(attachment.keyOf(id, file, name));
  return model.options.versionUrls ? `${url}?v=${versionOf(file, name)}` : url;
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
  const name = styleName(attacher, file, style);
  if (!file) return defaultUrl(attacher, style || undefined);
  const absent = style && absence(attacher, file, style);
  if (absent) {
    const original = () => signedUrl(attacher, file, undefined, { expiresIn, download });
    return defaultUrl(attacher, style) ?? (absent === 'queued' ? original() : null);
  }

  const { attachment, id = UNSAVED } = attacher;
  const saveAs = download === true ? downloadName(attacher, file, name) : download || undefined;
  const geometry = name && name !== style ? style : undefined;
  if (!attachment.storage.signedUrl) {
    const expires = String(Math.ceil(Date.now() / 1000 + expiresIn));
    return handlerUrl(attacher, file, name, { expires, download: saveAs?.toWellFormed(), geometry });
  }
  // The storage serves this one itself, so it has to be there first.
  if (style && (geometry || attachment.styles.get(style)?.lazy)) await ensureStyle(attacher, file, style);
  const options = { expiresIn: Math.ceil(expiresIn), download: saveAs };
  return attachment.storage.signedUrl(attachment.keyOf(id, file, name), options);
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
  const path = model.folderOf(id) + nameOf(attachment.attr, file, style);
  const query = grant ? signedQuery(model, path, grant) : new URLSearchParams();
  if (model.options.versionUrls) query.set('v', versionOf(file, style));
  const base = model.options.basePath?.replace(/\/$/, '') ?? '';
  return `${base}/stash/${keyToUrlPath(path)}${query.size ? `?${query}` : ''}`;
}
