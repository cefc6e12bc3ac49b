import { hasCode, StashError, warn } from '../../errors.js';
import { opaque } from '../../storage/helpers.js';
import type { PutOptions, Storage, StoredObject } from '../../storage/storage.js';
import { DAY } from '../../time.js';
import { randomHex } from '../format/index.js';

const TRASH = '.trash/';
const KEPT_FOR = 30 * DAY;
/** `<folder>/<time>-<random>[.<database>[_]]-<name>`. The random part keeps a web server from giving a file to a guess. */
const TRASHED = /^((?:.*\/)?)(([0-9a-z]+)-[0-9a-f]{16}(?:\.([0-9a-f]+)(_)?)?)-([^/]+)$/;

export interface TrashedFile extends StoredObject {
  /** The key that it was taken from. */
  from: string;
  /** The same for the files that were trashed together, such as an original and its styles. */
  batch: string;
  /** The hash of the database whose file took its place, if known. */
  displacedBy?: string;
  /** It has the size of the upload that the save replaced, so it may have been that database's own. */
  mayBeTheirs: boolean;
  trashed: Date;
  isExpired: boolean;
}

const splitKey = (key: string) => [
  key.slice(0, key.lastIndexOf('/') + 1),
  key.slice(key.lastIndexOf('/') + 1),
];

/** Moves files to the trash in order, and warns. `as` is the key that one is listed under, if not its own. */
export async function moveToTrash(
  storage: Storage,
  files: readonly { key: string; as?: string }[],
  reason: string,
  options?: PutOptions['options'],
  { displacedBy, mayBeTheirs }: Partial<Pick<TrashedFile, 'displacedBy' | 'mayBeTheirs'>> = {},
): Promise<void> {
  const by = displacedBy ? `.${displacedBy}${mayBeTheirs ? '_' : ''}` : '';
  const batch = `${Date.now().toString(36)}-${randomHex(8)}${by}`;
  const moved: string[] = [];
  for (const { key, as = key } of files) {
    const [folder, name] = splitKey(as);
    try {
      await storage.move(key, `${TRASH}${folder}${batch}-${name}`, opaque(options));
      moved.push(as);
    } catch (error) {
      if (!hasCode(error, 'FILE_MISSING') || (await storage.stat(key))) throw error;
    }
  }
  if (!moved.length) return;
  const message =
    `${moved.join(', ')} went to the storage's trash for 30 days: ${reason}. ` +
    'If a row misses a file, `stash-magic doctor --fix` puts it back.';
  warn(new StashError('FILE_TRASHED', message));
}

/** The trashed files that came from below `folder`. */
export async function* listTrash(storage: Storage, folder = ''): AsyncIterable<TrashedFile> {
  for await (const object of storage.list(TRASH + folder)) {
    const [, from, batch, time, displacedBy, doubt, name] =
      TRASHED.exec(object.key.slice(TRASH.length)) ?? [];
    if (!batch || !time) continue;
    const trashed = new Date(Number.parseInt(time, 36));
    yield {
      ...object,
      from: `${from}${name}`,
      batch,
      displacedBy,
      mayBeTheirs: doubt !== undefined,
      trashed,
      isExpired: Date.now() - trashed.getTime() > KEPT_FOR,
    };
  }
}

/** Whether a file of this key and size was trashed, so that the one in its place may be another's. */
export async function isInTrash(storage: Storage, key: string, size: number): Promise<boolean> {
  for await (const file of listTrash(storage, splitKey(key)[0])) {
    if (file.from === key && file.size === size) return true;
  }
  return false;
}
