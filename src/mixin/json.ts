import { fileUrl } from '../attachment/access/index.js';
import { type FileInfo, fileInfo } from '../attachment/format/index.js';
import type { Entry } from '../attachment/record/index.js';
import { type Attacher, attachersOf } from '../attachment/record/index.js';

/** A private file has no lasting URL, so its `url` and `styles` hold `null`. */
export interface FileJson extends FileInfo {
  url: string | null;
  styles: Record<string, string | null>;
}

export function filesJson(record: object): Record<string, FileJson | FileJson[] | null> {
  const entries = attachersOf(record)
    .filter(isKnown)
    .map((attacher) => {
      const files = attacher.entries.map((file) => fileJson(attacher, file));
      return [attacher.attachment.attr, attacher.attachment.many ? files : (files[0] ?? null)];
    });
  return Object.fromEntries(entries);
}

/** False if the record's query left the column out, so that it may well name files. */
export function isKnown({ id, raw, edits }: Attacher): boolean {
  return id === undefined || raw !== undefined || edits.some(({ replaces }) => replaces);
}

function fileJson(attacher: Attacher, file: Entry): FileJson {
  const { storage, styles } = attacher.attachment;
  const url = (style?: string) => (storage.url ? fileUrl(attacher, file, style) : null);
  const urls = [...styles.keys()].map((style) => [style, url(style)]);
  return { ...fileInfo(file), url: url(), styles: Object.fromEntries(urls) };
}
