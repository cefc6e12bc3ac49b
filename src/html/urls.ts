import { fileUrl, handlerUrl, versionOf } from '../attachment/access/index.js';
import type { StoredFile } from '../attachment/format/index.js';
import { styleName } from '../attachment/model/index.js';
import type { Attacher } from '../attachment/record/index.js';
import { withVersion } from './image/props.js';

/** Seconds for which a page's link to a private file works. */
const SIGNED_FOR = 3600;

/** Always versioned, so that a browser does not show a cached image after a replacement or a crop. */
export function versionedUrl(attacher: Attacher, file: StoredFile, style?: string): string | null {
  const { storage } = attacher.attachment;
  const url = storage.url ? fileUrl(attacher, file, style) : privateUrl(attacher, file, style);
  return url && withVersion(url, missingVersion(attacher, file, style !== undefined));
}

/** The handler's drawing of a whole stored file, whichever storage has it. */
export function storedPreviewUrl(attacher: Attacher, file: StoredFile): string {
  const route = attacher.attachment.storage.url ? handlerUrl(attacher, file) : privateUrl(attacher, file);
  const url = withVersion(route, missingVersion(attacher, file, false));
  return `${url}${url.includes('?') ? '&' : '?'}stash-preview`;
}

/** The version to add to a URL. With `versionUrls` it has one already. */
export function missingVersion({ attachment }: Attacher, file: StoredFile, isStyle: boolean) {
  if (attachment.model.options.versionUrls) return undefined;
  return [versionOf(file), ...(isStyle ? [file.stylesHash, file.revision] : [])].filter(Boolean).join('-');
}

/** With no secret to sign it, the handler asks `authorize`. */
function privateUrl(attacher: Attacher, file: StoredFile, style?: string): string {
  const name = styleName(attacher, file, style);
  const geometry = name === style ? undefined : style;
  const expires = String(Math.ceil(Date.now() / 1000 + SIGNED_FOR));
  const isSigned = attacher.attachment.model.options.secret || geometry;
  return handlerUrl(attacher, file, name, isSigned ? { expires, geometry } : undefined);
}
