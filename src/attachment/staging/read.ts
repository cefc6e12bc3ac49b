import { hasCode, StashError } from '../../errors.js';
import type { ByteRange, OpenedObject, StoredObject } from '../../storage/storage.js';
import type { Id, StoredFile } from '../format/index.js';
import type { Attachment } from '../model/index.js';
import { styleStatus } from '../model/index.js';
import { isOverwritten } from './borrowed.js';
import { Stage } from './stage.js';

/** The stage comes first: between commit and settle, the file in place is still the previous upload's. */
async function* keysToTry(attachment: Attachment, id: Id, file: StoredFile, style?: string) {
  // Under a layout the column lists the styles. Any other file was left by a crash, perhaps an earlier upload's.
  if (style && file.layout && !file.styleNames?.includes(style)) return;
  const stage = file.final ? undefined : Stage.of(attachment, file);
  const isMadeLater = style && styleStatus(attachment, file, style).kind !== 'declared';
  if (stage && (!isMadeLater || (await stage.isWaiting()))) {
    yield stage.key(style);
    // A style of this name that is in place still belongs to the previous upload.
    const waiting = isMadeLater ? await stage.waitingUpload() : undefined;
    if (style && waiting && !waiting.styles?.includes(style)) return;
  }
  if (!(await isOverwritten(attachment, id, file))) yield attachment.keyOf(id, file, style);
}

export async function openStored(
  attachment: Attachment,
  id: Id,
  file: StoredFile,
  style?: string,
  range?: ByteRange,
): Promise<OpenedObject> {
  for await (const key of keysToTry(attachment, id, file, style)) {
    try {
      return await attachment.storage.open(key, range);
    } catch (error) {
      if (!hasCode(error, 'FILE_MISSING')) throw error;
    }
  }
  const fix = style ? 'Make the style first, or run regenerate.' : 'Run `stash-magic doctor`.';
  const key = attachment.keyOf(id, file, style);
  throw new StashError('FILE_MISSING', `${attachment.label(id)} has no file at ${key}. ${fix}`);
}

export async function statStored(
  attachment: Attachment,
  id: Id,
  file: StoredFile,
  style?: string,
): Promise<StoredObject | null> {
  for await (const key of keysToTry(attachment, id, file, style)) {
    const found = await attachment.storage.stat(key);
    if (found) return found;
  }
  return null;
}
