import { plainUrlIn, type StoredFile } from '../../attachment/format/index.js';
import { checkCrop } from '../../attachment/model/index.js';
import { type Attacher, applyEdits, type FileEntry, Incoming } from '../../attachment/record/index.js';
import { FOREIGN_REFERENCE, foreignFile } from '../foreign.js';
import type { Baseline } from './fields.js';
import { FormEdit, type FormItem, referenceOf } from './submission.js';

/** A file in the form: a stored one, or an upload that is held under its identifier. */
export interface FieldItem {
  reference: string;
  file: StoredFile;
  held: boolean;
  removed: boolean;
  /** A single stored file that the held upload will replace. */
  replaced: boolean;
  /** Sent back with the form, so that the save can tell which values the visitor changed. */
  baseline: Baseline;
  /** Set if the column holds only this URL. It can be replaced or removed, but not edited. */
  foreignUrl?: string;
}

interface FieldError {
  message: string;
  /** The uploaded name of the file at fault. */
  name?: string;
}

/** The files as the visitor sent them, without those that were refused. */
export function fieldItems(attacher: Attacher): FieldItem[] {
  const storedFiles = new Map(attacher.stored.map((file) => [uploadId(file), file]));
  const baselines = baselinesOf(attacher);
  const items: FieldItem[] = formItems(attacher).flatMap(({ entry, removed }) => {
    const reference = referenceOf(entry);
    const upload = entry.incoming instanceof Incoming ? entry.incoming : undefined;
    if (reference === undefined || upload?.refused) return [];
    const sent = upload ? { ...upload.sent, data: entry.data } : entry;
    const file = withValidCrop(sent, storedFiles.get(uploadId(sent)));
    const baseline = baselines.get(reference) ?? {};
    return [{ reference, file, held: upload !== undefined, removed, replaced: false, baseline }];
  });
  items.unshift(...foreignItem(attacher));
  if (attacher.attachment.many) return items;

  const upload = items.findLast(({ held }) => held);
  const stored = items.filter(({ held }) => !held);
  return upload ? [...stored.map((item) => ({ ...item, replaced: !upload.removed })), upload] : stored;
}

function foreignItem({ raw, edits }: Attacher): FieldItem[] {
  const foreignUrl = plainUrlIn(raw);
  if (!foreignUrl) return [];
  const removed = edits.some(({ replaces, incoming }) => replaces && !incoming?.length);
  const file = foreignFile(foreignUrl);
  return [
    { reference: FOREIGN_REFERENCE, file, held: false, removed, replaced: false, baseline: {}, foreignUrl },
  ];
}

function formItems({ edits, entries, stored, attachment }: Attacher): FormItem[] {
  const last = edits.at(-1);
  if (last instanceof FormEdit)
    return last.items(edits.length > 1 ? applyEdits(edits.slice(0, -1), () => stored) : stored);

  const isReplaced = !attachment.many && entries.length > 0;
  const kept = new Set(entries.map(uploadId));
  const gone = stored.filter((file) => !kept.has(uploadId(file)));
  return [
    ...entries.map((entry) => ({ entry, removed: false })),
    ...gone.map((entry) => ({ entry, removed: !isReplaced })),
  ];
}

const uploadId = ({ token, name, size }: StoredFile) => `${token}/${name}/${size}`;

/** Undoes a refused crop. Its input is hidden, so the visitor could not correct it. */
function withValidCrop(file: FileEntry, stored?: StoredFile): StoredFile {
  if (file.width && !checkCrop(file).length) return file;
  return { ...file, data: { ...file.data, crop: stored?.data?.crop } };
}

/** By reference. */
function baselinesOf({ stored, attachment }: Attacher): Map<string | undefined, Baseline> {
  const { many, options } = attachment;
  const baselineOf = (file: StoredFile, index: number) => {
    const data = (options.editable ?? []).map((name) => [name, file.data?.[name]]);
    return { ...Object.fromEntries(data), position: many ? index + 1 : undefined };
  };
  return new Map(stored.map((file, index) => [referenceOf(file), baselineOf(file, index)]));
}

/** The record's messages for this attachment, and those of its uploads, which can name the file at fault. */
export function fieldErrors(attacher: Attacher, given?: unknown): FieldError[] {
  const { attachment, record, edits } = attacher;
  const uploads = edits.flatMap((edit) => edit.incoming ?? []).filter((each) => each instanceof Incoming);
  const ofFiles = uploads.flatMap(({ problems, sent }) =>
    problems.map((problem) => ({
      message: attachment.describe(problem, record).message,
      name: attachment.many ? sent.originalName : undefined,
    })),
  );
  const described = new Set(ofFiles.map(({ message }) => message));
  const issues = given ?? Reflect.get(record, 'errors');
  const others = (Array.isArray(issues) ? issues : [])
    .filter((issue) => (issue?.attr ?? issue?.path) === attachment.attr)
    .map(({ attr, path, message }) => ({ message: attr ? String(message) : withoutSubject(message, path) }))
    .filter(({ message }) => !described.has(message));
  return [...others, ...ofFiles];
}

/** Sequelize's messages begin with the attribute's name, and ours are written to follow a label. */
function withoutSubject(message: string, subject: string): string {
  return message.startsWith(`${subject} `) ? message.slice(subject.length + 1) : message;
}
