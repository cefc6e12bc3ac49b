import type { Upload } from '../../upload/upload.js';
import type { StoredFile } from '../format/index.js';
import type { Problem } from '../model/index.js';
import type { Rendered } from '../staging/index.js';

/** A file of an attachment, saved or not. */
export type Entry = StoredFile & { incoming?: NewFile };

/** Bytes on this machine that a save will stage. */
export interface NewFile {
  /** Ready once `check` has found no problem. */
  readonly path: string;
  readonly rendered: Rendered;
  /** Set when the bytes are held in the storage for a later request. */
  readonly identifier?: string;
  /** The stored file that these bytes were made from, and replace. */
  readonly rewrites?: StoredFile;
  /** `entry` gives the file as the record now has it, with its editable data. */
  check(record: object, entry: () => StoredFile): Promise<Problem[]>;
  /** Keeps the bytes for another try, after a save that was refused. */
  setAside(): Promise<void>;
  /** Called once the file is in place, with a way to read it from there. */
  markSaved?(stored: Upload): Promise<void>;
  dispose(): Promise<void>;
}
