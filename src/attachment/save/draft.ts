import { isDeepStrictEqual } from 'node:util';
import { eachLimited } from '../../limit.js';
import { shared } from '../../shared.js';
import { checkKey } from '../../storage/key.js';
import type { Id, Row, StoredFile } from '../format/index.js';
import { encodeColumn, findByKey, findUpload, isQueued, packId, recordedFolder } from '../format/index.js';
import type { Problem, ValidationIssue } from '../model/index.js';
import {
  checkCount,
  checkCrop,
  claimFolder,
  databaseHashOf,
  fileBorrowed,
  isOwnFile,
  ValidationError,
  warnIfMinified,
} from '../model/index.js';
import type { Attacher, Edit, FileEntry, NewFile } from '../record/index.js';
import { applyEdits, attachersOf } from '../record/index.js';
import type { Manifest, Settling, Stage } from '../staging/index.js';
import { FILES_AT_ONCE, toRemoved } from '../staging/index.js';
import { SavedFile } from '../styles/index.js';
import { relocation } from './copy.js';
import { undeclaredFiles, withId } from './placement.js';
import { checkStorage, openStage, StagedFile } from './staged-file.js';

/** Edits that a row has taken. Two concurrent saves of one instance may both have picked them up. */
const written = shared('writtenEdits', () => new WeakSet<Edit>());

/** The edits to one attachment that one save carries: validated, staged, and turned into column values. */
export class Draft {
  /** The new files, once they are being staged. */
  readonly staged = new Map<NewFile, StagedFile>();
  /** Each stage whose manifest has been written. */
  readonly settlings: Settling[] = [];
  /** The stage of a save that only removes files. */
  removal?: Stage;
  before: readonly StoredFile[] = [];
  after: readonly StoredFile[] = [];
  /** Whether the row itself is deleted. */
  deletes = false;
  /** The column could not be read, so it may have had files that we do not know of. */
  #wasUnreadable = false;
  #applied: readonly Edit[] = [];
  #undeclared: StoredFile[] = [];
  /** Borrowed files that this save copies for the row, since their styles change. */
  #borrowed: StoredFile[] = [];

  constructor(
    readonly attacher: Attacher,
    public edits: readonly Edit[] = attacher.edits,
  ) {}

  get incoming(): NewFile[] {
    return this.edits.flatMap((edit) => edit.incoming ?? []);
  }

  /** Stored files whose styles are outdated by their new crop box, focal point or text. */
  get reframed(): StoredFile[] {
    return this.after.filter((file) =>
      this.#isReframed(findUpload(this.before, file) ?? findByKey(this.#borrowed, file.key), file),
    );
  }

  async validate(): Promise<ValidationIssue[]> {
    const { attachment, record, id, raw } = this.attacher;
    if (!this.edits.length && id !== undefined) return [];
    const entries = this.#entries();
    const problems = this.#checkList(attachment.readable(raw) ?? [], entries);
    if (!problems.length) {
      const check = async ({ incoming, data }: FileEntry) => incoming?.check(record, data) ?? [];
      problems.push(...(await eachLimited(entries, FILES_AT_ONCE, check)).flat());
    }
    return problems.map((problem) => attachment.describe(problem, record));
  }

  async stage(): Promise<void> {
    const { attachment } = this.attacher;
    await this.#copyBorrowed();
    const added = this.#entries().flatMap((entry) =>
      entry.incoming ? { ...entry, incoming: entry.incoming } : [],
    );
    // An adapter of your own may have no transaction to undo the write, so it is refused before that.
    if (!attachment.model.adapter.tableIdentity) await claimFolder(attachment, added.length > 0);
    if (!added.length) return;
    warnIfMinified(attachment.model);
    await checkStorage(attachment);
    for (const entry of added) this.staged.set(entry.incoming, new StagedFile(this.attacher, entry));
    await eachLimited(this.staged.values(), FILES_AT_ONCE, (staged) => staged.store());
  }

  /** The column values that result from applying the edits to `row`, the row as it is now. */
  apply(row: Row | undefined): Row {
    const { attachment, record, id } = this.attacher;
    const raw = this.#read(row);
    this.#applied = this.edits.filter((edit) => !written.has(edit));
    const all = applyEdits(this.#applied, () => attachment.decode(raw, id));
    // An append may be retried after a COMMIT whose answer was lost, so keep only the later entry of a key.
    const last = new Map(all.map((entry) => [entry.key, entry]));
    const entries = all.filter((entry) => !entry.key || last.get(entry.key) === entry);
    const [problem] = this.#checkList(this.before, entries);
    if (problem) throw new ValidationError([attachment.describe(problem, record)]);
    this.after = entries.map(
      (entry) => (entry.incoming && this.staged.get(entry.incoming)?.toStored(entry, row)) ?? entry,
    );
    // A hash that does not cover the new framing would hide a failure to make the styles again.
    const unmarked = new Set(
      this.reframed.filter((file) => file.stylesHash === attachment.stylesHash(record, file)),
    );
    this.after = this.after.map((file) => (unmarked.has(file) ? { ...file, stylesHash: 'outdated' } : file));
    return attachment.columnsFor(this.after);
  }

  /** For a row that is about to be deleted. One of its drafts also takes the files of a subclass's columns. */
  applyDeletion(row: Row | undefined, isFirst: boolean): void {
    this.deletes = true;
    this.#read(row);
    const others = isFirst && row ? undeclaredFiles(this.attacher.attachment.model, row) : [];
    // Such a column may hold any text, so only keys in the row's own folder are believed.
    this.#undeclared = others.filter(
      (file) => file.location && (file.layout?.startsWith(`${recordedFolder(file)}/:id/`) ?? true),
    );
  }

  /** Adds a new row's id to its files' locations. Gives the column if that changes it. */
  recordId(id: Id): Row {
    const { attr, many } = this.attacher.attachment;
    const { after } = this;
    this.after = withId(after, id);
    return this.after === after ? {} : { [attr]: encodeColumn(this.after, many) };
  }

  /** Moves the edits from the record into its column, now that the row has them. Returns an undo function. */
  markWritten(values: Row): () => void {
    const { attacher } = this;
    const before = { [attacher.attachment.attr]: attacher.raw ?? null };
    const applied = new Set(this.#applied);
    const taken = attacher.edits.filter((edit) => applied.has(edit));
    for (const edit of applied) written.add(edit);
    attacher.edits = attacher.edits.filter((edit) => !applied.has(edit));
    attacher.uploaded ||= this.incoming.some(({ rewrites, copy }) => !rewrites && copy !== 'move');
    attacher.load(values);
    return () => {
      for (const edit of applied) written.delete(edit);
      attacher.load(before);
      attacher.edits = [...taken, ...attacher.edits];
      attacher.uploaded = false;
    };
  }

  /** Refuses what could not be settled, and writes the manifests. With `always`, there is at least one. */
  async writeManifests(id: Id, always: boolean): Promise<void> {
    const { attachment } = this.attacher;
    const { model, attr } = attachment;
    for (const file of this.reframed)
      if (!(await isOwnFile(attachment, id, file))) throw fileBorrowed(attachment, id);
    const gone = [...this.before, ...this.#undeclared].filter((old) => !findUpload(this.after, old));
    if (!this.staged.size && !always && !this.#wasUnreadable && !gone.length) return;

    // These throw for an id or a layout that gives no usable key.
    model.folderOf(id);
    for (const file of this.after)
      if (!findUpload(this.before, file)) attachment.recordedKeys(id, file).forEach(checkKey);
    await claimFolder(attachment, this.staged.size > 0);
    const removed: StoredFile[] = [];
    for (const old of gone) if (await isOwnFile(attachment, id, old)) removed.push(old);

    const common = { id: packId(id), attr, database: await databaseHashOf(model), removed: [], outdated: [] };
    const clearing = {
      deletes: this.deletes,
      unreadable: this.#wasUnreadable || undefined,
      removed: removed.map(toRemoved),
      outdated: removed.flatMap((file) => (file.layout ? attachment.recordedKeys(id, file) : [])),
    };
    if (!this.staged.size) {
      this.removal = openStage(attachment);
      await this.removal.writeManifest({ ...common, ...clearing });
      this.settlings.push({ stage: this.removal, manifest: { ...common, ...clearing } });
    }
    // The first stage clears for all, so that a large gallery's manifests stay small.
    await eachLimited([...this.staged.values()].entries(), FILES_AT_ONCE, async ([index, staged]) => {
      const describe = () => ({ ...common, ...(index === 0 && clearing), ...staged.contents });
      this.settlings.push({ stage: staged.stage, manifest: await staged.writeManifest(id, describe) });
    });
  }

  /** Every stage that has been opened, with what it may hold. */
  get stages(): { stage: Stage; contents?: Pick<Manifest, 'styles' | 'final'> }[] {
    return this.removal ? [{ stage: this.removal }] : [...this.staged.values()];
  }

  #isReframed(old: StoredFile | undefined, file: StoredFile): boolean {
    const { attachment, record } = this.attacher;
    if (!old || isQueued(file) || isDeepStrictEqual(old.data, file.data)) return false;
    return attachment.look(record, old) !== attachment.look(record, file);
  }

  /** A row or a column that was copied in SQL must not change its source's styles, so it gets files of its own first. */
  async #copyBorrowed(): Promise<void> {
    const { attacher } = this;
    const { attachment, id } = attacher;
    if (id === undefined) return;
    const isInOtherColumn = (file: StoredFile) =>
      !file.key &&
      attachersOf(attacher.record).some(
        (other) => other !== attacher && findUpload(other.readable ?? [], file),
      );
    for (const entry of this.#entries().filter(({ incoming }) => !incoming)) {
      const old = findUpload(attacher.stored, entry);
      if (!old || !this.#isReframed(old, entry)) continue;
      if (isInOtherColumn(old) || !(await isOwnFile(attachment, id, old))) this.#borrowed.push(old);
    }
    if (!this.#borrowed.length) return;
    const copying = relocation(attacher, SavedFile.all(attacher, this.#borrowed));
    await eachLimited(copying.incoming ?? [], FILES_AT_ONCE, (each) =>
      each.check(attacher.record, undefined),
    );
    this.edits = [copying, ...this.edits];
  }

  #entries(): readonly FileEntry[] {
    return applyEdits(this.edits, () => this.attacher.stored);
  }

  #read(row: Row | undefined): unknown {
    const { attachment, raw: loaded } = this.attacher;
    const raw = row ? row[attachment.attr] : loaded;
    const known = attachment.readable(raw);
    this.before = known ?? [];
    this.#wasUnreadable = !known;
    return raw;
  }

  #checkList(before: readonly StoredFile[], entries: readonly FileEntry[]): Problem[] {
    const isRecropped = (entry: FileEntry) => {
      const old = findUpload(before, entry);
      return old && !isDeepStrictEqual(old.data?.crop, entry.data?.crop);
    };
    const count = checkCount(this.attacher.attachment, entries.length, before.length);
    const objections = this.edits.flatMap((edit) => edit.problems?.(before) ?? []);
    return [...objections, ...count, ...entries.filter(isRecropped).flatMap(checkCrop)];
  }
}
