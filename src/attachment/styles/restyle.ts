import { stat } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { hasCode, StashError } from '../../errors.js';
import { allFinished } from '../../limit.js';
import { Scratch } from '../../scratch.js';
import { listFolder, putFile } from '../../storage/helpers.js';
import { typeOfName } from '../../upload/names.js';
import { type FileValue, fileValue, nameOf, type StoredFile, sameUpload, stemOf } from '../format/index.js';
import { hashPlans, type Style } from '../model/index.js';
import type { Attacher } from '../record/index.js';
import { renderStyles } from '../record/index.js';
import type { Rendered } from '../staging/index.js';
import { publishWaiting } from '../staging/index.js';
import { withOriginal } from './hook.js';
import { fileReplaced, type LocalOriginal } from './read.js';

export interface Publication {
  /** Styles to delete, among those that the file has. */
  prune?(style: string): boolean;
  /** Changes to the file's column entry. */
  amend?(file: StoredFile): Partial<StoredFile>;
}

/** The styles that a stored file has in the storage. */
export async function storedStyles(
  { attachment, savedId: id }: Attacher,
  file: StoredFile,
): Promise<string[]> {
  if (file.layout) return file.styleNames ?? [];
  const folder = attachment.model.folderOf(id);
  const prefix = `${folder}${stemOf(attachment.attr, file)}.`;
  return (await listFolder(attachment.storage, folder))
    .filter((key) => key.startsWith(prefix) && key !== folder + file.name)
    .map((key) => key.slice(prefix.length))
    .filter((style) => style.includes('.'));
}

export async function renderLater(
  original: LocalOriginal,
  file: StoredFile,
  styles: readonly Style[],
  scratch: Scratch,
): Promise<Rendered> {
  if (!styles.length) return new Map();
  const { attachment, record, id } = original.attacher;
  const source = await original.source();
  const unmade = styles.find((style) => !style.processor && !attachment.model.engine.reads(source.type));
  if (unmade) {
    throw new StashError(
      'NOT_AN_IMAGE',
      `'${unmade.name}' cannot be made from ${attachment.label(id)}, which is ${source.type}.`,
    );
  }
  return renderStyles(attachment, source, attachment.plan(styles, record, file), scratch);
}

/**
 * Makes styles of a stored file, and publishes them if the row still names that file. Inside a
 * transaction they are published when it commits.
 */
export async function restyle(
  attacher: Attacher,
  file: StoredFile,
  styles: readonly Style[],
  { original, ...publication }: Publication & { original?: LocalOriginal } = {},
): Promise<FileValue[]> {
  const { attachment, record, savedId: id } = attacher;
  // Throws before any work for a name that the layout cannot hold.
  for (const { name } of styles) attachment.keyOf(id, file, name);
  const scratch = await Scratch.create();
  const render = (from: StoredFile) =>
    original
      ? renderLater(original, from, styles, scratch)
      : withOriginal(attacher, from, (fetched) => renderLater(fetched, from, styles, scratch));
  // A processor's hash leaves out the framing, which it is given all the same.
  const look = (each: StoredFile) =>
    JSON.stringify([hashPlans(attachment.plan(styles, record, each)), each.data?.crop, each.data?.focus]);

  let rendered = await render(file).catch(async (error) => {
    await scratch.dispose();
    throw error;
  });
  const describe = async ([style, path]: [string, string]) =>
    fileValue({
      name: nameOf(attachment.attr, file, style),
      type: typeOfName(style),
      size: (await stat(path)).size,
    });
  const values = await Promise.all([...rendered].map(describe));

  let deferred = false;
  const publishAll = async () => {
    let from = file;
    for (;;) {
      const fits = (current: StoredFile) => look(current) === look(from);
      const recropped = await publish(attacher, from, rendered, publication, fits);
      if (!recropped) return;
      from = recropped;
      rendered = await render(from);
    }
  };
  await attacher.afterTransaction(async (committed) => {
    try {
      if (committed) await publishAll();
    } catch (error) {
      // Replaced later in the same transaction: nobody is waiting for this style any more.
      if (!deferred || !hasCode(error, 'FILE_REPLACED')) throw error;
    } finally {
      await scratch.dispose();
    }
  });
  deferred = true;
  return values;
}

/** Gives the file as it is now, and publishes nothing, if the styles no longer fit it. */
export function publish(
  attacher: Attacher,
  file: StoredFile,
  rendered: Rendered,
  { prune, amend }: Publication,
  fits: (current: StoredFile) => boolean = () => true,
): Promise<StoredFile | undefined> {
  const { attachment, savedId: id } = attacher;
  const { storage, model } = attachment;
  return model.lock(id, async (row) => {
    const files = attachment.filesIn(row?.values, id);
    const current = files.find((each) => sameUpload(each, file));
    if (!row || !current) throw fileReplaced(attachment, id);
    if (!fits(current)) return current;
    await publishWaiting(attachment, row.values, current);

    const keyOf = (style: string) => attachment.keyOf(id, current, style);
    const put = ([style, path]: [string, string]) =>
      putFile(storage, keyOf(style), path, attachment.putOptions(typeOfName(style)));
    await allFinished([...rendered].map(put));
    const pruned = prune
      ? (await storedStyles(attacher, current)).filter((s) => !rendered.has(s) && prune(s))
      : [];
    if (pruned.length) await storage.delete(pruned.map(keyOf));

    const updated = { ...current, ...amend?.(current) };
    if (model.options.versionUrls && (rendered.size || pruned.length))
      updated.revision = (current.revision ?? 0) + 1;
    if (current.layout) {
      const names = new Set([...(current.styleNames ?? []), ...rendered.keys()]);
      updated.styleNames = [...names].filter((style) => !pruned.includes(style));
    }
    const values = attachment.columnsFor(files.map((each) => (each === current ? updated : each)));
    const changed = !isDeepStrictEqual(values, attachment.columnsFor(files));
    if (changed) await row.update(values);
    attacher.load(changed ? values : row.values);
    return undefined;
  });
}
