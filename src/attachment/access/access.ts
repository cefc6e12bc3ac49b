import { createWriteStream } from 'node:fs';
import { mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { StashError } from '../../errors.js';
import type { Storage } from '../../storage/storage.js';
import { randomHex, UNSAVED } from '../format/index.js';
import { modelOf, styleName, ValidationError } from '../model/index.js';
import type { NewFile, Target } from '../record/index.js';
import { attachersOf } from '../record/index.js';
import { Draft } from '../save/index.js';
import { SavedFile, savedFile } from '../styles/index.js';

export async function openFile(target: Target, style?: string): Promise<Readable> {
  const { attacher, required: file } = target;
  const { attachment } = attacher;
  const name = styleName(attacher, file, style);
  if (file.incoming) {
    const path = await unsavedPath(target, file.incoming, name);
    if (path) return (await open(path)).createReadStream();
    throw new StashError(
      'FILE_MISSING',
      `${attachment.label(attacher.id)} has no '${name}' until it is saved.`,
    );
  }
  const saved = savedFile(attacher, file);
  const isOnRequest = style && (attachment.styles.get(style)?.lazy ?? name !== style);
  return isOnRequest ? saved.readStyle(style) : (await saved.open(name)).body;
}

/** Whether it is in the storage, which an unsaved upload is not. */
export async function fileExists({ attacher, entry: file }: Target, style?: string): Promise<boolean> {
  const name = styleName(attacher, file, style);
  return !!file && !file.incoming && (await new SavedFile(attacher, file).stat(name)) !== null;
}

/** Written aside and renamed, so that a failure leaves no half file, and `path` may be the file itself. */
export async function copyFileTo(target: Target, path: string, style?: string): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const partial = resolve(dirname(path), `.${randomHex(8)}.part`);
  try {
    await pipeline(await openFile(target, style), createWriteStream(partial));
    await rename(partial, path);
  } catch (error) {
    await rm(partial, { force: true });
    throw error;
  }
}

export function filePath({ attacher, entry: file }: Target, style?: string, full = false): string | null {
  const { attachment, id = UNSAVED } = attacher;
  const { storage, model } = attachment;
  const name = styleName(attacher, file, style);
  return file ? pathOf(model.name, storage, attachment.keyOf(id, file, name), full) : null;
}

export function fileRoot(record: object, full = false): string {
  const model = modelOf(record.constructor);
  const id = model.adapter.id(record) ?? UNSAVED;
  // The files that it has may lie under an earlier name of the class.
  const folders = attachersOf(record).flatMap(({ attachment, readable: [file] = [] }) =>
    file && !file.layout ? attachment.folderOf(id, file) : [],
  );
  const folder = (folders[0] ?? model.folderOf(id)).slice(0, -1);
  return pathOf(model.name, model.mainStorage, folder, full);
}

function pathOf(modelName: string, storage: Storage, key: string, full: boolean): string {
  if (!full) return `/stash/${key}`;
  if (storage.path) return storage.path(key);
  throw new StashError(
    'NOT_ON_DISK',
    `${modelName}'s files are not on this machine's disk, so they have no full path. Use openFile or copyFileTo.`,
  );
}

/** An unsaved upload can be read once it has passed its attachment's rules. */
async function unsavedPath(
  { attacher }: Target,
  incoming: NewFile,
  style?: string,
): Promise<string | undefined> {
  const issues = await new Draft(attacher).validate();
  if (issues.length) throw new ValidationError(issues);
  return style ? incoming.rendered.get(style) : incoming.path;
}
