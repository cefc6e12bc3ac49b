import { posix } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Id, Row } from '../attachment/format/index.js';
import { plainUrlIn, plainUrlsIn } from '../attachment/format/index.js';
import type { ModelClass } from '../attachment/model/index.js';
import { modelOf, type StashModel } from '../attachment/model/index.js';
import { type Attacher, add, clear } from '../attachment/record/index.js';
import { writeEdits } from '../attachment/save/index.js';
import { invalidOption, StashError, show } from '../errors.js';
import { disk } from '../storage/disk.js';
import { isStorage } from '../storage/helpers.js';
import type { Storage } from '../storage/storage.js';
import { percentDecode } from '../upload/percent.js';
import { fromBase64 } from '../upload/sources.js';
import { Upload } from '../upload/upload.js';
import { fromUrl } from '../upload/url/from-url.js';
import { type BatchOptions, type BatchResult, checkBatch, runBatch } from './batch.js';
import { checkPath, oldPath, PRESETS, type Preset, underscore } from './old-paths.js';

export interface ImportOptions extends BatchOptions {
  /** The attachment that gets the files. */
  attr: string;
  /** The old application's public folder, or a storage with the same contents. */
  from?: string | Storage;
  /** The column that holds the old file's name or URL. Some presets know it. With `urls`, it defaults to `attr`. */
  column?: string;
  preset?: Preset;
  /** A template of the old file's path below `from`. It overrides the preset's. */
  path?: string;
  /** The column holds URLs. Whole ones are downloaded, and paths such as `/uploads/a.jpg` are read from `from`. */
  urls?: boolean;
  /** With `urls`, the hosts that may have a private address, as for `fromUrl`. */
  allowHosts?: readonly string[];
}

export interface ImportResult extends BatchResult {
  /** Rows that name a file which is not there. They count among the skipped. */
  missing: { id: Id; path: string }[];
}

/** Copies another library's files into the rows that have none yet, as if each were uploaded. */
export async function importFiles(Model: ModelClass, options: ImportOptions): Promise<ImportResult> {
  const model = modelOf(Model);
  checkBatch([model], options, ['from', 'column', 'preset', 'path', 'urls', 'allowHosts']);
  const { attr, allowHosts, dryRun } = options;
  const { source, column, template } = await readOptions(model, options);
  const missing: ImportResult['missing'] = [];

  async function fromSource(attacher: Attacher, path: string, name: string): Promise<Upload | undefined> {
    if (!source) throw invalidOption('from', `the folder that ${show(`/${path}`)} is served from`, source);
    const found = await source.stat(path);
    if (!found) missing.push({ id: attacher.savedId, path });
    else checkApart(attacher, source, path);
    return found ? new Upload({ name, size: found.size, open: () => source.open(path) }) : undefined;
  }

  async function uploadFor(attacher: Attacher, old: string): Promise<Upload | undefined> {
    if (template) {
      if (/[/\\]/.test(old))
        throw invalidOption(column, 'a file name with no folder (for URLs, use --urls)', old);
      return fromSource(
        attacher,
        oldPath(template, { model: model.name, attr, id: attacher.savedId, name: old }),
        old,
      );
    }
    if (!plainUrlIn(old)) throw invalidOption(column, 'a URL, or the path of a file', old);
    if (/^data:/i.test(old)) return fromBase64(old);
    if (/^(?:https?:)?\/\//i.test(old)) return fromUrl(old.replace(/^\/\//, 'https://'), { allowHosts });
    const [, key] = /^(?:s3|gs):\/\/[^/]+\/(.+)/i.exec(old) ?? [];
    const path = key ?? percentDecode(old.replace(/^\.?\/|[?#].*/gs, ''));
    return fromSource(attacher, path, posix.basename(path));
  }

  const result = await runBatch([model], options, (attacher) => {
    const old =
      column === attr ? attacher.foreignUrl && attacher.raw : oldValue(model, attacher.record, column);
    if (!old) return column === attr && attacher.stored.length ? [null] : [];
    const importFile = async () => {
      const urls = template ? [] : plainUrlsIn(old);
      if (urls.length > 1 && !attacher.attachment.many)
        throw invalidOption(column, 'one URL, unless the attachment declares many: true', old);
      const uploads: (Upload | undefined)[] = [];
      for (const each of urls.length ? urls : [String(old)]) uploads.push(await uploadFor(attacher, each));
      // A list is imported whole or not at all, since its URLs are overwritten.
      if (uploads.includes(undefined)) return false;
      if (!dryRun) await store(attacher, uploads);
      return true;
    };
    return [column !== attr && attacher.stored.length ? null : importFile];
  });
  const byId = new Intl.Collator('en', { numeric: true });
  return { ...result, missing: missing.sort((a, b) => byId.compare(String(a.id), String(b.id))) };
}

/** The column is checked under the row's lock, so a change that the application made meanwhile stays. */
async function store(attacher: Attacher, uploads: (Upload | undefined)[]): Promise<void> {
  const { attachment, savedId: id, foreignUrl, raw } = attacher;
  const checkUnchanged = (row: Row) => {
    const isSame = foreignUrl
      ? isDeepStrictEqual(row[attachment.attr], raw)
      : !attachment.filesIn(row, id).length;
    if (!isSame) throw attachment.replaced(id);
  };
  const added = uploads.flatMap((upload) => add(attachment, upload));
  const settle = await writeEdits(attacher, [clear(), ...added], checkUnchanged);
  await settle();
}

/** A save clears what is in its way in the record's folder, which must not include an old file. */
function checkApart({ attachment, savedId: id }: Attacher, source: Storage, path: string): void {
  const { storage, model } = attachment;
  const locate = (where: Storage, key: string) =>
    (where.path?.(key) ?? (where === storage ? key : '')).toLowerCase();
  const folder = locate(storage, `${model.folderOf(id)}_`).slice(0, -1);
  if (!locate(source, path).startsWith(folder)) return;
  throw new StashError(
    'INVALID_OPTION',
    `${path} lies in the folder that ${attachment.label(id)} is stored in. Import from a copy of the old files.`,
  );
}

function oldValue({ adapter }: StashModel, record: object, column: string): unknown {
  return column in record ? Reflect.get(record, column) : adapter.read(record, column);
}

async function readOptions(model: StashModel, options: ImportOptions) {
  const { attr, from, preset, path, urls } = options;
  model.attachment(attr);
  if (urls && (preset ?? path) !== undefined)
    throw invalidOption('With urls, preset and path', 'left out', preset ?? path);
  if (!urls && (preset === undefined ? path === undefined : !Object.hasOwn(PRESETS, preset))) {
    throw invalidOption(
      'preset',
      `one of ${Object.keys(PRESETS).join(', ')}, unless path or urls is given`,
      preset,
    );
  }
  const defaults = preset && PRESETS[preset];
  const template = urls ? undefined : checkPath(path ?? defaults?.path);
  const source = typeof from === 'string' && from ? disk({ root: from }) : from;
  if (!isStorage(source) && !(urls && source === undefined)) {
    throw invalidOption('from', "the old files' folder, or a storage", from);
  }

  const column = options.column ?? (urls ? attr : defaults?.column?.replace(':attr', underscore(attr)));
  if (urls && column === attr) return { source: source as Storage | undefined, column, template };
  if (!column || model.attachments.has(column)) {
    const expected = `the column of old file names, which cannot be an attachment's (rename it, and add a new ${attr})`;
    throw invalidOption('column', expected, column);
  }
  for await (const record of model.adapter.all(model.Model, {})) {
    if (oldValue(model, record, column) !== undefined) break;
    throw new StashError(
      'COLUMN_MISSING',
      `${model.name} has no column ${show(column)} to read old names from.`,
    );
  }
  return { source: source as Storage | undefined, column, template };
}
