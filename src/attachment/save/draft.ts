import { isDeepStrictEqual } from 'node:util';
import { hasCode } from '../../errors.js';
import { allFinished } from '../../limit.js';
import { checkKey } from '../../storage/key.js';
import {
  checkLayout,
  fixLayout,
  type Id,
  newToken,
  ON_DEMAND,
  packId,
  type Row,
  type StoredFile,
  sameUpload,
} from '../format/index.js';
import {
  checkCount,
  checkCrop,
  claimFolder,
  type Problem,
  ValidationError,
  type ValidationIssue,
} from '../model/index.js';
import type { Edit, Entry, NewFile } from '../record/index.js';
import { type Attacher, applyEdits } from '../record/index.js';
import { type Manifest, Stage } from '../staging/index.js';

/** A stage of this save, with what its manifest and its column entry will say. */
export interface Staged {
  stage: Stage;
  upload?: { incoming: NewFile; styles: string[]; layout?: string; rewrite: boolean };
  manifest?: Manifest;
}

/** Edits that a row has taken. Two saves of one instance at once may both have picked them up. */
const written = new WeakSet<Edit>();

/** The edits to one attachment that one save carries: validated, staged, and turned into column values. */
export class Draft {
  readonly staged: Staged[] = [];
  before: readonly StoredFile[] = [];
  after: readonly StoredFile[] = [];
  /** Whether the row itself goes. */
  deletes = false;
  /** The column held text that names no file that we can tell, though there may be some. */
  #wasUnreadable = false;
  #applied: readonly Edit[] = [];

  constructor(
    readonly attacher: Attacher,
    readonly edits: readonly Edit[] = attacher.edits,
  ) {}

  get incoming(): NewFile[] {
    return this.edits.flatMap((edit) => edit.incoming ?? []);
  }

  async validate(): Promise<ValidationIssue[]> {
    const { record, id } = this.attacher;
    if (!this.edits.length && id !== undefined) return [];
    const problems = this.#checkList(this.#known(this.attacher.raw) ?? [], this.#entries());
    if (!problems.length) {
      const checks = this.#entries().map((entry) => {
        const current = () => this.#entries().find(({ incoming }) => incoming === entry.incoming) ?? entry;
        return entry.incoming?.check(record, current) ?? Promise.resolve([]);
      });
      problems.push(...(await allFinished(checks)).flat());
    }
    return problems.map((problem) => this.attacher.attachment.describe(problem, record));
  }

  async stage(): Promise<void> {
    await allFinished(this.#entries().map((entry) => this.#stageEntry(entry)));
  }

  /** The column values that result from applying the edits to `row`, the row as it is now. */
  apply(row: Row | undefined): Row {
    const { attachment, record, id } = this.attacher;
    const raw = this.#read(row);
    this.#applied = this.edits.filter((edit) => !written.has(edit));
    // An append is tried again after a COMMIT that went through unseen: the later copy stands.
    const entries = applyEdits(this.#applied, () => attachment.decode(raw, id)).filter(
      (entry, index, all) => !entry.key || all.findLastIndex(({ key }) => key === entry.key) === index,
    );
    const [problem] = this.#checkList(this.before, entries);
    if (problem) throw new ValidationError([attachment.describe(problem, record)]);
    this.after = entries.map((entry) => this.#toStored(entry));
    return attachment.columnsFor(this.after);
  }

  /** For a row that is about to be deleted. */
  applyDeletion(row: Row | undefined): void {
    this.deletes = true;
    this.#read(row);
  }

  /** Moves the edits from the record into its column, now that the row has them. Returns an undo function. */
  markWritten(values: Row): () => void {
    const { attacher } = this;
    const before = { [attacher.attachment.attr]: attacher.raw ?? null };
    const applied = this.#applied;
    const taken = attacher.edits.filter((edit) => applied.includes(edit));
    for (const edit of applied) written.add(edit);
    attacher.edits = attacher.edits.filter((edit) => !taken.includes(edit));
    attacher.uploaded ||= this.incoming.some(({ rewrites }) => !rewrites);
    attacher.load(values);
    return () => {
      for (const edit of applied) written.delete(edit);
      attacher.load(before);
      attacher.edits = [...taken, ...attacher.edits];
      attacher.uploaded = false;
    };
  }

  /** With `always`, there is a stage to settle even though the column names no file that goes. */
  async writeManifests(id: Id, always: boolean): Promise<void> {
    const { attachment } = this.attacher;
    const gone = this.before.filter((old) => !this.after.some((file) => sameUpload(file, old)));
    if (!this.staged.length && (always || this.#wasUnreadable || gone.length)) this.#open({});

    // Throws now, before the commit, for an id or a layout that gives no usable key.
    attachment.model.folderOf(id);
    const added = this.after.filter((file) => !this.before.some((old) => sameUpload(file, old)));
    for (const key of added.flatMap((file) => attachment.recordedKeys(id, file))) checkKey(key);

    const removed = gone.map(({ name, size, token, layout }) => ({ name, size, token, layout }));
    const outdated = gone.flatMap((file) => (file.layout ? attachment.recordedKeys(id, file) : []));
    const writes = this.staged.map((staged) => {
      const { styles, rewrite } = staged.upload ?? {};
      const { deletes } = this;
      staged.manifest = {
        id: packId(id),
        attr: attachment.attr,
        styles,
        rewrite,
        deletes,
        removed,
        outdated,
      };
      return staged.stage.writeManifest(staged.manifest);
    });
    await allFinished(writes);
  }

  #entries(): readonly Entry[] {
    return applyEdits(this.edits, () => this.attacher.stored);
  }

  #read(row: Row | undefined): unknown {
    const raw = row ? row[this.attacher.attachment.attr] : this.attacher.raw;
    const known = this.#known(raw);
    this.before = known ?? [];
    this.#wasUnreadable = !known;
    return raw;
  }

  /** The files that a column value names, unless it cannot be read. */
  #known(raw: unknown): readonly StoredFile[] | undefined {
    try {
      return this.attacher.attachment.decode(raw, this.attacher.id);
    } catch (error) {
      if (!hasCode(error, 'COLUMN_UNREADABLE')) throw error;
      return undefined;
    }
  }

  #checkList(before: readonly StoredFile[], entries: readonly Entry[]): Problem[] {
    const isRecropped = (entry: Entry) =>
      before.some((old) => sameUpload(old, entry) && !isDeepStrictEqual(old.data?.crop, entry.data?.crop));
    const count = checkCount(this.attacher.attachment, entries.length, before.length);
    const objections = this.edits.flatMap((edit) => edit.problems?.(before) ?? []);
    return [...objections, ...count, ...entries.filter(isRecropped).flatMap(checkCrop)];
  }

  #open(staged: Omit<Staged, 'stage'>): Stage {
    const { model, storage, options } = this.attacher.attachment;
    claimFolder(model, storage);
    const stage = new Stage(model, storage, newToken(), options.storageOptions);
    Stage.live.add(stage.token);
    this.staged.push({ ...staged, stage });
    return stage;
  }

  async #stageEntry(entry: Entry): Promise<void> {
    const { incoming } = entry;
    if (!incoming) return;
    const source = incoming.rewrites;
    // A source that is itself still staged has never been in place, so this counts as its upload.
    const rewrite = !!source && !(await Stage.of(this.attacher.attachment, source)?.waitingUpload());
    const layout = source ? source.layout : this.#layoutFor(entry);
    const stage = this.#open({
      upload: { incoming, styles: [...incoming.rendered.keys()], layout, rewrite },
    });
    await stage.put(incoming.path, incoming.rendered);
  }

  #layoutFor(file: StoredFile): string | undefined {
    const { options, model, attr } = this.attacher.attachment;
    if (!options.layout) return undefined;
    const template =
      typeof options.layout === 'string' ? options.layout : options.layout(this.attacher.record);
    return fixLayout(checkLayout(template, `attachments.${attr}.layout`), model.folder, attr, file);
  }

  #toStored({ incoming, ...file }: Entry): StoredFile {
    const staged = incoming && this.staged.find(({ upload }) => upload?.incoming === incoming);
    if (!staged?.upload) return file;
    const { layout, styles, rewrite } = staged.upload;
    const isKept = (style: string) =>
      !this.attacher.attachment.styles.has(style) && !style.startsWith(ON_DEMAND);
    const kept = rewrite ? (file.styleNames ?? []).filter(isKept) : [];
    return {
      ...file,
      token: staged.stage.token,
      layout,
      styleNames: layout ? [...kept, ...styles] : undefined,
    };
  }
}
