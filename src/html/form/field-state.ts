import { type StoredFile, sameUpload } from '../../attachment/format/index.js';
import { checkCrop } from '../../attachment/model/index.js';
import { type Attacher, applyEdits, type Entry, Incoming } from '../../attachment/record/index.js';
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
}

interface FieldError {
  message: string;
  /** The uploaded name of the file at fault. */
  name?: string;
}

/** What the visitor had when they sent the form, less the files that were refused. */
export function fieldItems(attacher: Attacher): FieldItem[] {
  const items = formItems(attacher).flatMap(({ entry, removed }) => {
    const reference = referenceOf(entry);
    const upload = entry.incoming instanceof Incoming ? entry.incoming : undefined;
    if (reference === undefined || upload?.refused) return [];
    const file = withSoundCrop(attacher, upload ? { ...upload.sent, data: entry.data } : entry);
    return [{ reference, file, held: upload !== undefined, removed, replaced: false }];
  });
  if (attacher.attachment.many) return items;

  const upload = items.findLast(({ held }) => held);
  const stored = items.filter(({ held }) => !held);
  return upload ? [...stored.map((item) => ({ ...item, replaced: !upload.removed })), upload] : stored;
}

function formItems({ edits, entries, stored, attachment }: Attacher): FormItem[] {
  const last = edits.at(-1);
  if (last instanceof FormEdit)
    return last.items(edits.length > 1 ? applyEdits(edits.slice(0, -1), () => stored) : stored);

  const isReplaced = !attachment.many && entries.length > 0;
  const gone = stored.filter((file) => !entries.some((entry) => sameUpload(entry, file)));
  return [
    ...entries.map((entry) => ({ entry, removed: false })),
    ...gone.map((entry) => ({ entry, removed: !isReplaced })),
  ];
}

/** The crop box is a hidden field, so one that was refused would be refused for ever. */
function withSoundCrop({ stored }: Attacher, file: Entry): StoredFile {
  if (file.width && !checkCrop(file).length) return file;
  const crop = stored.find((each) => sameUpload(each, file))?.data?.crop;
  return { ...file, data: { ...file.data, crop } };
}

/** Sent back with the form, so that the save can tell the visitor's edits from what they were shown. */
export function baselineOf({ stored, attachment }: Attacher, reference: string): Baseline {
  const { many, options } = attachment;
  const index = stored.findIndex((file) => referenceOf(file) === reference);
  if (index === -1) return {};
  const data = (options.editable ?? []).map((name) => [name, stored[index]?.data?.[name]]);
  return { ...Object.fromEntries(data), position: many ? index + 1 : undefined };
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
  const issues = given ?? Reflect.get(record, 'errors');
  const others = (Array.isArray(issues) ? issues : [])
    .filter((issue) => (issue?.attr ?? issue?.path) === attachment.attr)
    .map(({ attr, path, message }) => ({ message: attr ? String(message) : withoutSubject(message, path) }))
    .filter(({ message }) => !ofFiles.some((error) => error.message === message));
  return [...others, ...ofFiles];
}

/** Sequelize's messages begin with the attribute's name, where ours read on from a label. */
function withoutSubject(message: string, subject: string): string {
  return message.startsWith(`${subject} `) ? message.slice(subject.length + 1) : message;
}
