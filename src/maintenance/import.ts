import type { Id } from '../attachment/format/index.js';
import type { ModelClass } from '../attachment/model/index.js';
import { modelOf, type StashModel } from '../attachment/model/index.js';
import type { Attacher } from '../attachment/record/index.js';
import { add, type Edit } from '../attachment/record/index.js';
import { writeEdits } from '../attachment/save/index.js';
import { invalidOption, StashError, show } from '../errors.js';
import { disk } from '../storage/disk.js';
import { isStorage } from '../storage/helpers.js';
import type { Storage } from '../storage/storage.js';
import { Upload } from '../upload/upload.js';
import { type BatchOptions, type BatchResult, checkBatch, runBatch } from './batch.js';
import { checkPath, oldPath, PRESETS, type Preset, underscore } from './old-paths.js';

export interface ImportOptions extends BatchOptions {
  /** The attachment that adopts the files. */
  attr: string;
  /** The old application's public folder, or a storage that holds what it held. */
  from: string | Storage;
  /** The column that holds the old file's name. Some presets know it. */
  column?: string;
  preset?: Preset;
  /** A template of the old file's path below `from`. It overrides the preset's. */
  path?: string;
}

export interface ImportResult extends BatchResult {
  /** Rows that name a file which is not there. They count among the skipped. */
  missing: { id: Id; path: string }[];
}

/** Copies another library's files into the rows that have none yet, as if each were uploaded. */
export async function importFiles(Model: ModelClass, options: ImportOptions): Promise<ImportResult> {
  const model = modelOf(Model);
  checkBatch([model], options, ['from', 'column', 'preset', 'path']);
  const { source, column, template } = await readOptions(model, options);
  const missing: ImportResult['missing'] = [];

  async function importFile(attacher: Attacher, name: string): Promise<boolean> {
    const id = attacher.savedId;
    if (/[/\\]/.test(name)) throw invalidOption(column, 'a file name with no folder', name);
    const path = oldPath(template, { model: model.name, attr: options.attr, id, name });
    const found = await source.stat(path);
    if (!found) missing.push({ id, path });
    else checkApart(attacher, source, path);
    if (found && !options.dryRun) {
      await adopt(attacher, new Upload({ name, size: found.size, open: () => source.open(path) }));
    }
    return found !== null;
  }

  const result = await runBatch([model], options, (attacher) => {
    const name = oldName(model, attacher.record, column);
    if (!name) return [];
    return [attacher.stored.length ? null : () => importFile(attacher, String(name))];
  });
  const byId = new Intl.Collator('en', { numeric: true });
  return { ...result, missing: missing.sort((a, b) => byId.compare(String(a.id), String(b.id))) };
}

/** The edit is applied to the row under its lock, so an upload that came first stays. */
async function adopt(attacher: Attacher, upload: Upload): Promise<void> {
  const { attachment, savedId: id } = attacher;
  const ifEmpty = ({ apply, incoming }: Edit): Edit => ({
    incoming,
    apply(entries) {
      if (entries.length) throw attachment.replaced(id);
      return apply(entries);
    },
  });
  const settle = await writeEdits(attacher, add(attachment, upload).map(ifEmpty));
  await settle();
}

/** Settling tidies the record's folder, which must not take an old file with it. */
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

function oldName({ adapter }: StashModel, record: object, column: string): unknown {
  return column in record ? Reflect.get(record, column) : adapter.read(record, column);
}

async function readOptions(model: StashModel, { attr, from, preset, path, column: given }: ImportOptions) {
  model.attachment(attr);
  if (preset === undefined ? path === undefined : !Object.hasOwn(PRESETS, preset)) {
    throw invalidOption(
      'preset',
      `one of ${Object.keys(PRESETS).join(', ')}, unless a path is given`,
      preset,
    );
  }
  const defaults = preset && PRESETS[preset];
  const template = checkPath(path ?? defaults?.path);
  const source = typeof from === 'string' && from ? disk({ root: from }) : from;
  if (!isStorage(source)) throw invalidOption('from', "the old files' folder, or a storage", from);

  const column = given ?? defaults?.column?.replace(':attr', underscore(attr));
  if (!column || model.attachments.has(column)) {
    const expected = `the column of old file names, which cannot be an attachment's (rename it, and add a new ${attr})`;
    throw invalidOption('column', expected, column);
  }
  for await (const record of model.adapter.all(model.Model, {})) {
    if (oldName(model, record, column) !== undefined) break;
    throw new StashError(
      'COLUMN_MISSING',
      `${model.name} has no column ${show(column)} to read old names from.`,
    );
  }
  return { source, column, template };
}
