import type { Upload } from '../../upload/upload.js';
import type { FileData, StoredFile } from '../format/index.js';
import type { Problem } from '../model/index.js';
import type { Bytes, Manifest, Rendered } from '../staging/index.js';

/** A file of an attachment, saved or not. */
export type FileEntry = StoredFile & { incoming?: NewFile };

/** The bytes that a save will stage. */
export interface NewFile {
  /** Ready once `check` has found no problem. */
  readonly path: string;
  readonly rendered: Rendered;
  /** Set when the bytes are held in the storage for a later request. */
  readonly identifier?: string;
  /** The stored file that these bytes were made from, and replace. */
  readonly rewrites?: StoredFile;
  /** Set when they are a copy: for another record, or for the same record under new names. */
  readonly copy?: Manifest['copy'];
  /** Files that come from the storage and not from this machine. The original is under `undefined`. */
  readonly copied?: ReadonlyMap<string | undefined, Bytes>;
  /** Called once the bytes are staged. It throws if what they were copied from has changed meanwhile. */
  confirm?(): Promise<void>;
  /** `data` is the file's editable data, as the record now has it. */
  check(record: object, data: FileData | undefined): Promise<Problem[]>;
  /** Keeps the bytes for another try, after a save that was refused. */
  setAside(): Promise<void>;
  /** Called once the file is in place, with a way to read it from there. */
  markSaved?(stored: Upload): Promise<void>;
  dispose(): Promise<void>;
}
