import { fileUrl } from '../attachment/access/index.js';
import { type FileInfo, fileInfo, plainUrlsIn } from '../attachment/format/index.js';
import { type Attacher, attachersOf, type FileEntry } from '../attachment/record/index.js';
import { foreignFile } from '../html/foreign.js';
import { imageFacts } from '../html/image/facts.js';
import type { ImageFacts } from '../html/image/props.js';
import { shownFiles } from '../html/shown.js';
import { missingVersion, versionedUrl } from '../html/urls.js';

/** A private file has no lasting URL, so its `url` and `styles` hold `null`. */
export interface FileJson<Style extends string = string> extends FileInfo {
  url: string | null;
  styles: Record<Style, string | null>;
  /** What `imageProps` and `<StashImage>` need. */
  image?: ImageFacts;
}

/** The URLs to give: `fileUrl`'s, those with a version, or also signed ones for private files. */
export type UrlKind = 'lasting' | 'versioned' | 'signed';

export function filesJson(
  record: object,
  kind: UrlKind = 'lasting',
): Record<string, FileJson | FileJson[] | null> {
  const entries = attachersOf(record)
    .filter(isKnown)
    .map((attacher) => {
      const { foreignUrl, files: entries } = shownFiles(attacher);
      const files = foreignUrl
        ? plainUrlsIn(attacher.raw).map((url) => foreignJson(attacher, url, kind))
        : entries.map((file) => fileJson(attacher, file, kind));
      return [attacher.attachment.attr, attacher.attachment.many ? files : (files[0] ?? null)];
    });
  return Object.fromEntries(entries);
}

/** False if the record's query did not select the column. */
export function isKnown({ id, raw, edits }: Attacher): boolean {
  return id === undefined || raw !== undefined || edits.some(({ replaces }) => replaces);
}

function fileJson(attacher: Attacher, file: FileEntry, kind: UrlKind): FileJson {
  const { attachment } = attacher;
  const url = (name?: string) => {
    if (attachment.storage.url) return (kind === 'lasting' ? fileUrl : versionedUrl)(attacher, file, name);
    const style = name === undefined ? undefined : attachment.styles.get(name);
    const isSigned = kind === 'signed' && (!style || attachment.canMake(style, file));
    return isSigned ? versionedUrl(attacher, file, name) : null;
  };
  const styles = Object.fromEntries([...attachment.styles.keys()].map((name) => [name, url(name)]));
  // A document or a video has styles, and may have no size.
  const facts = imageFacts(attacher, file) ?? (Object.values(styles).some(Boolean) && { sizes: {} });
  const version = kind === 'lasting' && missingVersion(attacher, file, true);
  const image = facts && { image: { ...facts, ...(version && { version }) } };
  return { ...fileInfo(file), url: url(), styles, ...image };
}

/** A plain URL stands for the original and for every style. */
function foreignJson({ attachment }: Attacher, foreignUrl: string, kind: UrlKind): FileJson {
  const url = attachment.storage.url || kind === 'signed' ? foreignUrl : null;
  const styles = Object.fromEntries([...attachment.styles.keys()].map((name) => [name, url]));
  return { ...foreignFile(foreignUrl), url, styles };
}
