import { checksumOf } from '../../storage/helpers.js';
import type { Storage } from '../../storage/storage.js';
import type { Id } from '../format/index.js';
import { locationOf, ON_DEMAND, parseName } from '../format/index.js';
import { findInTable, showsNoOwner } from './borrowed.js';
import type { Manifest } from './manifest.js';
import { removedIn } from './manifest.js';
import type { RowFiles } from './row-files.js';
import { stemOfKey } from './row-files.js';
import type { AttachedFile } from './stage.js';
import { pendingRemovals, Stage } from './stage.js';
import type { Found } from './survey.js';
import { Survey, stylesFirst } from './survey.js';
import { moveToTrash } from './trash.js';

export interface Settling {
  stage: Stage;
  manifest: Manifest;
}

/** A staged file that the row refers to, and that is about to be moved into place. */
export type Arrival = Settling & AttachedFile;

/**
 * Clears what these saves have outdated, and what is in the way of their new files. Only the uploads that the
 * row referred to before are deleted. Anything else goes to the trash.
 */
export async function sweep(
  row: RowFiles,
  storage: Storage,
  saves: readonly Settling[],
  arrivals: readonly Arrival[],
  settleFirst?: (waiting: AttachedFile) => Promise<void>,
): Promise<void> {
  const { model, id } = row;
  const survey = new Survey(model, storage, id);
  const dropped = saves.flatMap(({ stage, manifest }) => {
    const attachment = model.attachments.get(manifest.attr) ?? row.withToken(stage.token)?.attachment;
    const files = removedIn(manifest).filter(({ token }) => !row.withToken(token));
    return attachment ? files.map((file) => ({ attachment, file })) : [];
  });
  const ownerless = dropped.map(({ file }) => file).filter(showsNoOwner);
  const stillUsed = ownerless.length ? await findInTable(model, ownerless) : undefined;
  const removed = dropped.filter(({ file }) => !stillUsed?.has(file));
  // Release 0.1 named the styles of a custom layout only by their keys.
  const legacy = saves.flatMap(({ manifest }) =>
    manifest.removed.some(({ styleNames }) => styleNames) ? [] : manifest.outdated,
  );

  const candidates = new Map<string, Found>(legacy.map((key) => [key, { key, size: 0 }]));
  const add = (found: Found[]) => {
    for (const each of found) candidates.set(each.key, each);
  };
  for (const old of removed) add(await survey.at(old));
  // A new gallery item has a random key, where nothing can be.
  for (const arrival of arrivals)
    if (!arrival.file.key || arrival.manifest.rewrite || arrival.manifest.copy) add(await survey.at(arrival));
  for (const save of saves) add(await leftBehind(row, survey, save));

  const arriving = new Map(arrivals.map((arrival) => [arrival.file, arrival]));
  const kept = new Set<AttachedFile>();
  for (const key of candidates.keys()) {
    const owner = await row.ownerOf(storage, key);
    const arrival = owner && arriving.get(owner.file);
    if (owner && !arrival) kept.add(owner);
    if (owner && (!arrival || staysAfterRewrite(id, arrival, key))) candidates.delete(key);
  }
  // A later upload that still waits for these keys needs this manifest to tell whose the files there are.
  for (const owner of kept) await settleFirst?.(owner);
  if (!candidates.size) return;

  const ours = new Set(legacy);
  const strangers = () => [...candidates.keys()].filter((key) => !ours.has(key));
  const account = async (files: readonly AttachedFile[]) => {
    for (const old of files) {
      // If the table could not be searched, a copied row may still need it.
      if (stillUsed || !showsNoOwner(old.file)) for (const key of await survey.keysOf(old)) ours.add(key);
    }
  };
  await account(removed);
  if (strangers().length) await account(await pendingRemovals(model, storage, id));
  if (strangers().length) for (const key of await alreadyMoved(id, arrivals, candidates)) ours.add(key);

  // Old files go first: on a disk that ignores case, deleting map.JPG afterwards would take map.jpg.
  const overwritten = new Set(arrivals.flatMap((arrival) => newKeys(id, arrival)));
  const outdated = [...candidates.keys()].filter((key) => ours.has(key) && !overwritten.has(key));
  if (outdated.length) await storage.delete(stylesFirst(outdated));
  const reason = `it was in the way of a save of ${model.name} ${id}, whose row does not account for it`;
  const options = model.attachments.get(saves[0]?.manifest.attr ?? '')?.options.storageOptions;
  const mayBeTheirs = removed.some(({ attachment, file }) => {
    const key = attachment.keyOf(id, file);
    return !ours.has(key) && candidates.get(key)?.size === file.size;
  });
  await moveToTrash(
    storage,
    stylesFirst(strangers()).map((key) => ({ key })),
    reason,
    options,
    { displacedBy: saves[0]?.manifest.database, mayBeTheirs },
  );
}

function newKeys(id: Id, { attachment, file, manifest }: Arrival): string[] {
  return [undefined, ...(manifest.styles ?? [])].map((style) => attachment.keyOf(id, file, style));
}

/** The files in the folder of a deleted row, or of a column that could not be read. */
async function leftBehind({ model, id, values }: RowFiles, survey: Survey, { stage, manifest }: Settling) {
  const isDeleted = manifest.deletes && !values;
  if (!isDeleted && !manifest.unreadable) return [];
  const folder = `${locationOf(stage.modelFolder, id)}/`;
  const found = await survey.inFolder(folder);
  const attrOf = (key: string) => parseName(key.slice(folder.length)).attr;
  const isReadable = (attr: string) => model.attachments.get(attr)?.readable(values?.[attr]) !== undefined;
  return isDeleted
    ? found
    : found.filter(({ key }) => attrOf(key) === manifest.attr && isReadable(manifest.attr));
}

/** A rewrite keeps the styles that only a builder can make. */
function staysAfterRewrite(id: Id, arrival: Arrival, key: string): boolean {
  const { attachment, file, manifest } = arrival;
  if (!manifest.rewrite || newKeys(id, arrival).includes(key)) return false;
  if (file.layout) return attachment.recordedKeys(id, file).includes(key);
  const style = key.slice(stemOfKey(key).length + 1);
  return style.includes('.') && !attachment.styles.has(style) && !style.startsWith(ON_DEMAND);
}

/** The files that an earlier try put in place before it was cut short. */
async function alreadyMoved(
  id: Id,
  arrivals: readonly Arrival[],
  found: Map<string, Found>,
): Promise<string[]> {
  const keys: string[] = [];
  for (const { attachment, file, stage, manifest } of arrivals) {
    const original = attachment.keyOf(id, file);
    if (found.has(original)) {
      // If another original lies there, nothing has been moved yet.
      if (!(await wasCopiedTo(original, stage))) continue;
      keys.push(original);
    }
    for (const style of manifest.styles ?? []) {
      const inPlace = found.get(attachment.keyOf(id, file, style));
      const staged = inPlace && (await stage.storage.stat(stage.key(style)));
      if (inPlace && (!staged || staged.size === inPlace.size)) keys.push(inPlace.key);
    }
  }
  return keys;
}

/** S3 moves by a copy and a deletion, and a process can die between the two. */
async function wasCopiedTo(key: string, stage: Stage): Promise<boolean> {
  if (Stage.live.has(stage.token)) return false;
  const { storage } = stage;
  const [staged, inPlace] = await Promise.all([storage.stat(stage.key()), storage.stat(key)]);
  if (!staged || inPlace?.size !== staged.size || inPlace.modified < staged.modified) return false;
  return (await checksumOf({ storage, key: staged.key })) === (await checksumOf({ storage, key }));
}
