import { isDeepStrictEqual } from 'node:util';
import { versionOf } from '../../attachment/access/index.js';
import type { FileData, StoredFile } from '../../attachment/format/index.js';
import { TEXTS } from '../../attachment/format/index.js';
import type { Attachment, Problem } from '../../attachment/model/index.js';
import type { Editable } from '../../attachment/record/index.js';
import {
  clear,
  type Edit,
  FileChanges,
  type FileEntry,
  Incoming,
  mergeData,
  type Successors,
} from '../../attachment/record/index.js';
import { brand } from '../../shared.js';
import type { Upload } from '../../upload/upload.js';
import { FOREIGN_REFERENCE } from '../foreign.js';
import { changesFor, type ItemFields, isMoved, isUnsound, touched } from './fields.js';

/** What a form said of one attachment. */
export interface Submitted {
  /** Identifiers first, then the files that came with this request. */
  uploads: (Upload | string)[];
  /** By reference, in the form's order. `''` holds the fields that name no file. */
  items: Map<string, ItemFields>;
  malformed: boolean;
  successors: Successors;
  /** Uploads that `parseForm` has inspected already. The first record to be given them takes them over. */
  inspected?: Map<Upload | string, Incoming>;
}

/** A file as a form shows it. */
export interface FormItem {
  entry: FileEntry;
  removed: boolean;
}

/** A single file goes by its version, so that an old form cannot remove or crop a newer file. */
export function referenceOf(entry: FileEntry): string | undefined {
  return entry.incoming ? entry.incoming.identifier : (entry.key ?? versionOf(entry));
}

/** The value that `parseForm` gives for an attachment. */
export class Submission extends FileChanges {
  constructor(readonly submitted: Submitted) {
    super();
  }

  /** None for a form that came back as it was sent, so that nothing is written. */
  override editsFor(attacher: Editable): Edit[] {
    const edit = new FormEdit(attacher.attachment, this.submitted);
    // A plain URL is no entry, so only clearing the column removes it.
    const removesUrl =
      'foreignUrl' in attacher && attacher.foreignUrl && this.submitted.items.get(FOREIGN_REFERENCE)?.remove;
    if (removesUrl) return [clear(), edit];
    if (edit.incoming.length) return [edit];
    const look = (entries: readonly FileEntry[]) => entries.map((each) => [referenceOf(each), each.data]);
    const { entries } = attacher;
    // Kept only so that a refused form can show the text again.
    if (!entries.length && edit.typedText) return [edit];
    const isIdle =
      !edit.problems(entries).length && isDeepStrictEqual(look(edit.apply(entries)), look(entries));
    return isIdle ? [] : [edit];
  }
}

export class FormEdit implements Edit {
  readonly incoming: readonly Incoming[];
  readonly replaces: boolean;
  /** Each upload's own fields. Those of one that came with this request name no file. */
  readonly #fieldsOf = new Map<Incoming, ItemFields>();

  constructor(
    private readonly attachment: Attachment,
    private readonly submitted: Submitted,
  ) {
    const { uploads, items, successors, inspected } = submitted;
    submitted.inspected = undefined;
    const unnamed = this.#unnamed();
    for (const upload of uploads) {
      const own = typeof upload === 'string' ? items.get(upload) : undefined;
      this.#fieldsOf.set(
        inspected?.get(upload) ?? new Incoming(attachment, upload, successors),
        own ?? unnamed,
      );
    }
    this.incoming = [...this.#fieldsOf.keys()];
    this.replaces = !attachment.many && [...this.#fieldsOf.values()].some(({ remove }) => !remove);
  }

  /** The text that was typed for a file that may not have come. */
  get typedText(): FileData | undefined {
    return mergeData(undefined, changesFor(this.#unnamed()));
  }

  apply(entries: readonly FileEntry[]): readonly FileEntry[] {
    const kept = this.items(entries).flatMap(({ entry, removed }) => (removed ? [] : [entry]));
    const scaled = kept.map((entry) => this.#own(entry)?.entry(entry.data) ?? entry);
    return this.attachment.many ? scaled : scaled.slice(-1);
  }

  /** Every file that the form knows of, as the visitor left it. An upload's crop box is in its own pixels. */
  items(entries: readonly FileEntry[]): FormItem[] {
    const added = [...this.#fieldsOf].map(([incoming, fields]) => ({ entry: incoming.entry(), fields }));
    const all = [...entries.map((entry) => ({ entry, fields: this.#fieldsOfStored(entry) })), ...added];
    const isReordered = this.attachment.many && [...this.submitted.items.values()].some(isMoved);
    const sorted = isReordered ? all.toSorted((a, b) => byPosition(a.fields, b.fields)) : all;
    return sorted.map(({ entry, fields }) => ({
      entry: { ...entry, data: mergeData(entry.data, changesFor(fields, entry.data)) },
      removed: fields.remove === true,
    }));
  }

  problems(stored: readonly StoredFile[]): Problem[] {
    const { uploads, items, malformed } = this.submitted;
    const { many, options } = this.attachment;
    const sent = [
      ...stored.map((file) => ({ file, fields: this.#fieldsOfStored(file) })),
      ...[...this.#fieldsOf.values()].map((fields) => ({ file: undefined, fields })),
    ];
    const isBad = sent.some(({ file, fields }) => isUnsound(fields, file, options.editable));
    if (malformed || isBad) return [{ code: 'malformed' }];

    const count = uploads.filter((upload) => typeof upload !== 'string').length;
    if (!many && count > 1) return [{ code: 'maxCount', params: { max: 1, count } }];

    const known = new Set<unknown>(['', ...uploads, ...stored.map(referenceOf)]);
    // Removing what has gone already is no conflict, unless another file has taken its place.
    const isSettled = ({ remove }: ItemFields) => remove && (many || !stored.length);
    const isStale = [...items].some(([reference, fields]) => !known.has(reference) && !isSettled(fields));
    return isStale && !this.replaces ? [{ code: 'stale' }] : [];
  }

  #own({ incoming }: FileEntry): Incoming | undefined {
    return incoming instanceof Incoming && this.#fieldsOf.has(incoming) ? incoming : undefined;
  }

  #fieldsOfStored(entry: FileEntry): ItemFields {
    const { uploads, items } = this.submitted;
    const { remove, position: _, ...data } = items.get('') ?? {};
    const isAddressed = !this.attachment.many && !uploads.length;
    return { remove, ...(isAddressed && data), ...touched(items.get(referenceOf(entry) ?? '?') ?? {}) };
  }

  /** A single file's replacement keeps the text that stood in the form, but not the framing. */
  #unnamed(): ItemFields {
    const { items } = this.submitted;
    const shown = this.attachment.many ? [] : [...items].filter(([reference]) => reference !== '');
    const texts = TEXTS.map((name) => [name, shown.at(-1)?.[1][name]]);
    return { ...Object.fromEntries(texts), ...items.get(''), remove: false };
  }
}

brand(FormEdit, 'FormEdit');

/** Of two files given one position, the one that was moved there takes it. Files with none follow. */
function byPosition(a: ItemFields, b: ItemFields): number {
  const place = ({ position = Number.MAX_VALUE }: ItemFields) => position;
  if (place(a) !== place(b) || a.position === undefined) return place(a) - place(b);
  const move = (fields: ItemFields) => place(fields) - (fields.shownAt ?? 0);
  return move(a) - move(b);
}
