import type { Identity, PackedId, StoredFile } from '../format/index.js';

/** What a manifest keeps of a file that a save takes out of its column. */
export type RemovedFile = Identity & Pick<StoredFile, 'location' | 'key' | 'layout' | 'styleNames' | 'final'>;

/** Says which row a stage is for. It is written before the commit, so recovery can always find that row. */
export interface Manifest {
  id: PackedId;
  attr: string;
  /** A hash that tells this database from others that share the storage. */
  database?: string;
  /** The styles that come with the new original. Absent when the save adds no file. */
  styles?: string[];
  /** The keys of a write-once file, which was put straight there. The original's is last. */
  final?: string[];
  /** The original was made from the previous one, whose undeclared styles stay. */
  rewrite?: boolean;
  /** The files are copies of stored ones: for another record, or for the same record under new names. */
  copy?: 'duplicate' | 'move';
  /** The save deletes the row itself. */
  deletes?: boolean;
  /** The column held text that could not be read, so its files are not known. */
  unreadable?: boolean;
  /** The row's own files that the save takes out of the column. */
  removed: RemovedFile[];
  /** Their keys under a custom layout, for release 0.1, whose `removed` names no styles. */
  outdated: string[];
}

export function toRemoved(file: StoredFile): RemovedFile {
  const { name, size, token, location, key, layout, styleNames, final } = file;
  return { name, size, token, location, key, layout, styleNames, final };
}

export const removedIn = ({ removed }: Manifest): StoredFile[] =>
  removed.map((file) => ({ type: '', ...file }));
