import { invalidOption, StashError, show } from '../../errors.js';
import { brand } from '../../shared.js';
import { toUpload } from '../../upload/upload.js';
import type { Id } from '../format/index.js';
import { type FileData, type StoredFile, withoutEmpty } from '../format/index.js';
import type { Attachment, Problem } from '../model/index.js';
import { isIdentifier } from '../staging/index.js';
import { Incoming } from './incoming.js';
import type { FileEntry, NewFile } from './new-file.js';

/**
 * A change to an attachment's list of files. It is applied to the row as it is under the lock, not
 * as it was loaded, which is why changes from two requests at once both survive.
 */
export interface Edit {
  apply(entries: readonly FileEntry[]): readonly FileEntry[];
  /** True when it does not need the previous files, so it also works on an unreadable column. */
  replaces?: boolean;
  incoming?: readonly NewFile[];
  /** Why it cannot be applied to these files. */
  problems?(stored: readonly StoredFile[]): Problem[];
}

/** `null` or `''` takes a value away. */
export type FileDataChanges = { [K in keyof FileData]?: FileData[K] | null };

/** What an edit needs to know of an `Attacher`. */
export interface Editable {
  readonly attachment: Attachment;
  readonly id: Id | undefined;
  readonly entries: readonly FileEntry[];
}

/** Several changes as one assignable value, as a form makes them. */
export abstract class FileChanges {
  /** @internal */
  abstract editsFor(attacher: Editable): Edit[];
}

brand(FileChanges, 'FileChanges');

export const clear = (): Edit => ({ apply: () => [], replaces: true });

/** Guards a removal by a record whose query left the column out, and which therefore looked empty. */
export const onlyIfEmpty = ({ attachment, id }: Editable): Edit => ({
  apply: (entries) => entries,
  problems(stored) {
    if (id === undefined || !stored.length) return [];
    throw new StashError(
      'COLUMN_NOT_LOADED',
      `${attachment.label(id)} was not selected, so it read as empty, and saving would remove files that ` +
        'this record never saw. Select the column, or reload the record.',
    );
  },
});

/** Gives no edit for a value that leaves the attachment as it is. */
export function add(attachment: Attachment, value: unknown): Edit[] {
  const source = isIdentifier(value) ? value : toUpload(value);
  if (!source) return [];
  const incoming = new Incoming(attachment, source);
  const { many } = attachment;
  const apply: Edit['apply'] = (entries) => [...(many ? entries : []), incoming.entry()];
  return [{ apply, replaces: !many, incoming: [incoming] }];
}

export function remove(keys: readonly string[]): Edit {
  const removed = new Set(keys);
  return { apply: (entries) => entries.filter(({ key = '' }) => !removed.has(key)) };
}

/** Files that `order` leaves out, such as another request's, follow in their present order. */
export function reorder(order: readonly string[]): Edit {
  const ranks = new Map([...order.entries()].reverse().map(([rank, key]) => [key, rank]));
  const rank = ({ key = '' }: FileEntry) => ranks.get(key) ?? order.length;
  return { apply: (entries) => entries.toSorted((a, b) => rank(a) - rank(b)) };
}

export function editData(byKey: Readonly<Record<string, FileDataChanges>>): Edit {
  const checked = new Map(Object.entries(byKey).map(([key, changes]) => [key, checkData(changes)]));
  const edited = (entry: FileEntry) => {
    const changes = checked.get(entry.key ?? '');
    return changes ? { ...entry, data: mergeData(entry.data, changes) } : entry;
  };
  return { apply: (entries) => entries.map(edited) };
}

export function mergeData(data: FileData | undefined, changes: FileDataChanges): FileData | undefined {
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  const merged = withoutEmpty({ ...data, ...Object.fromEntries(given) });
  return Object.keys(merged).length ? merged : undefined;
}

export function checkData(changes: FileDataChanges): FileDataChanges {
  if (typeof changes !== 'object' || !changes) throw invalidOption("A file's data", 'an object', changes);
  const { title, alt, copyright, group, crop, focus, ...others } = changes;
  const [other] = Object.keys(others);
  if (other) {
    throw new StashError(
      'INVALID_OPTION',
      `A file has no editable ${show(other)}. Use title, alt, copyright, group, crop or focus.`,
    );
  }
  const texts = Object.entries({ title, alt, copyright, group }).map(([name, text]) => {
    if (text != null && typeof text !== 'string') throw invalidOption(name, 'text', text);
    // PostgreSQL's JSON columns refuse NUL and lone surrogates.
    return [name, text === null ? null : text?.replaceAll('\0', '').toWellFormed()];
  });
  return { ...Object.fromEntries(texts), crop: crop && checkBox(crop), focus: focus && checkPoint(focus) };
}

function checkBox(box: NonNullable<FileData['crop']>): typeof box {
  const { x, y, width, height } = box;
  if (
    [x, y, width - 1, height - 1].every((each) => each >= 0) &&
    [x, y, width, height].every(Number.isFinite)
  ) {
    // Edges are rounded, not lengths, so a box that reached the image's edge still ends there.
    const [left, top] = [Math.round(x), Math.round(y)];
    return { x: left, y: top, width: Math.round(x + width) - left, height: Math.round(y + height) - top };
  }
  throw invalidOption('crop', '{ x, y, width, height } in pixels', box);
}

function checkPoint(point: NonNullable<FileData['focus']>): typeof point {
  const { x, y } = point;
  if ([x, y].every((each) => typeof each === 'number' && each >= 0 && each <= 1)) return { x, y };
  throw invalidOption('focus', '{ x, y }, each from 0 to 1', point);
}
