import { inspect } from 'node:util';
import { type Attacher, attacherOf, attachersOf } from '../attachment/attacher.js';
import { type FileInfo, fileInfo } from '../attachment/file.js';
import type { Entry } from '../attachment/incoming.js';
import { declarationOf } from '../attachment/model.js';
import { fileUrl } from '../attachment/urls.js';
import { messageOf } from '../errors.js';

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
function isKnown({ id, raw, edits }: Attacher): boolean {
  return id === undefined || raw !== undefined || edits.some(({ replaces }) => replaces);
}

function fileJson(attacher: Attacher, file: Entry): FileJson {
  const { storage, styles } = attacher.attachment;
  const url = (style?: string) => (storage.url ? fileUrl(attacher, file, style) : null);
  const urls = [...styles.keys()].map((style) => [style, url(style)]);
  return { ...fileInfo(file), url: url(), styles: Object.fromEntries(urls) };
}

/** A record always gets the same view, by which `inspect` finds cycles. */
const views = new WeakMap<object, object>();

/** What `console.log` shows in a record's place: its own properties, and its attachments, which are accessors. */
export function inspectView(record: object): object {
  const blank = () =>
    Object.create(Object.getPrototypeOf(record), { [inspect.custom]: { value: undefined } });
  const view = views.get(record) ?? blank();
  views.set(record, view);
  const put = (name: string, value: unknown) =>
    Object.defineProperty(view, name, { value, enumerable: true, configurable: true });

  for (const name of Object.keys(view)) delete view[name];
  for (const [name, value] of Object.entries(record)) put(name, value);
  for (const attr of Object.keys(declarationOf(record.constructor)?.attachments ?? {})) {
    try {
      const attacher = attacherOf(record, attr);
      if (isKnown(attacher)) put(attr, attacher.value);
    } catch (error) {
      // A record is often logged because something is wrong with it.
      put(attr, `<${messageOf(error)}>`);
    }
  }
  return view;
}
