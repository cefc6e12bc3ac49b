import { plainUrlIn } from '../attachment/format/index.js';
import {
  type Attacher,
  attachersOf,
  type FileEntry,
  Incoming,
  type Target,
} from '../attachment/record/index.js';

/** The files that a page links to. After a refused save those are the stored ones, since it changed nothing. */
export function shownFiles(attacher: Attacher): { files: readonly FileEntry[]; foreignUrl?: string } {
  return wasRefused(attacher)
    ? { files: attacher.readable ?? [], foreignUrl: plainUrlIn(attacher.raw) }
    : { files: attacher.entries, foreignUrl: attacher.foreignUrl };
}

export const shownFile = (target: Target): FileEntry | undefined =>
  target.pick(shownFiles(target.attacher).files);

function wasRefused({ edits, record }: Attacher): boolean {
  if (!edits.length) return false;
  const errors = Reflect.get(record, 'errors');
  if (Array.isArray(errors) && errors.length > 0) return true;
  const uploads = attachersOf(record).flatMap((each) => each.edits.flatMap(({ incoming = [] }) => incoming));
  return uploads.some((upload) => upload instanceof Incoming && upload.problems.length > 0);
}
