import { isDeepStrictEqual } from 'node:util';
import { messageOf, StashError, warn } from '../errors.js';
import { allFinished, runAll } from '../limit.js';
import type { Id, Row } from './adapter.js';
import type { Draft } from './draft.js';
import { QUEUED, type StoredFile, sameUpload } from './file.js';
import { dropHeld } from './held.js';
import { announceUpload } from './hook.js';
import { declarationOf, modelOf, type StashModel } from './model.js';
import { recoverIfDue, recoverSoon } from './recover.js';
import { refreshStyles } from './refresh.js';
import { settleStage } from './settle.js';
import { Stage } from './stage.js';

/** The files of one save or destroy. Call `beforeWrite`, write the row, call `afterWrite`, commit, then `settle`. */
export interface Change {
  /** True when no attachment changes, so that the row needs no lock and no transaction. */
  readonly isEmpty: boolean;
  /** Takes the row as it is now, read under its lock (nothing for an insert). Gives the columns to write. */
  beforeWrite(row?: Row | null): Row;
  /** Records which row the files are for. It belongs in the transaction, after the write. */
  afterWrite(id: Id): Promise<void>;
  /** After a rollback, gives the record its uploads back, so that it can be saved again. */
  undo(): void;
  /** Call it once, after the outermost transaction has ended either way, with the error if it failed. */
  settle(failure?: unknown): Promise<void>;
}

export class FileChange implements Change {
  #values: Row = {};
  #id?: Id;
  #undo?: () => void;
  #settled = false;

  constructor(
    private readonly record: object,
    private readonly drafts: readonly Draft[],
    private readonly kind: 'save' | 'destroy' = 'save',
  ) {}

  private get model(): StashModel {
    return modelOf(this.record.constructor);
  }

  get isEmpty(): boolean {
    return this.drafts.length === 0;
  }

  /** Leaves nothing behind if it fails. */
  async stage(): Promise<this> {
    try {
      await allFinished(this.drafts.map((draft) => draft.stage()));
    } catch (error) {
      await this.#dropStages().catch(warn);
      this.#forgetStages();
      throw error;
    }
    return this;
  }

  beforeWrite(row?: Row | null): Row {
    for (const draft of this.drafts) {
      if (this.kind === 'destroy') draft.applyDeletion(row ?? undefined);
      else Object.assign(this.#values, draft.apply(row ?? undefined));
    }
    return this.#values;
  }

  async afterWrite(id: Id): Promise<void> {
    this.#id = id;
    const undos = this.drafts.map((draft) => this.#hand(draft));
    this.#undo = () => {
      for (const undo of undos) undo();
    };
    const always = (index: number) => this.kind === 'destroy' && index === 0;
    await allFinished(this.drafts.map((draft, index) => draft.writeManifests(id, always(index))));
  }

  undo(): void {
    this.#undo?.();
    this.#undo = undefined;
  }

  async settle(failure?: unknown): Promise<void> {
    if (this.#settled) return;
    this.#settled = true;
    try {
      await runAll(await this.#settleFiles(failure));
    } finally {
      await this.#release(failure);
      if (!failure && declarationOf(this.record.constructor)) await recoverIfDue(this.model);
    }
  }

  /** Moves the draft's edits from the record into its column. Gives the way back. */
  #hand({ attacher, edits, staged }: Draft): () => void {
    const before = { [attacher.attachment.attr]: attacher.raw ?? null };
    const taken = attacher.edits.filter((edit) => edits.includes(edit));
    attacher.edits = attacher.edits.filter((edit) => !taken.includes(edit));
    attacher.uploaded ||= staged.some(({ upload }) => upload && !upload.incoming.rewrites);
    attacher.unsettled++;
    attacher.load(this.#values);
    return () => {
      attacher.load(before);
      attacher.edits = [...taken, ...attacher.edits];
      attacher.uploaded = false;
    };
  }

  /** Gives the work that follows, which runs outside the lock. */
  async #settleFiles(failure: unknown): Promise<(() => Promise<void>)[]> {
    const id = this.#id;
    try {
      if (id === undefined || this.isEmpty) return await this.#dropStages().then(() => []);
      if (isConnectionFailure(failure)) {
        // The commit may yet go through, so only recovery can tell what becomes of the stages.
        recoverSoon(this.model);
        return [];
      }
      return await this.model.lock(id, async (row) => {
        const tasks = await allFinished(this.drafts.map((draft) => this.#settleDraft(draft, row?.values)));
        return tasks.flat();
      });
    } catch (cause) {
      recoverSoon(this.model);
      const state = this.#undo ? 'was written, but its files are not in place yet' : 'was not changed';
      throw new StashError(
        'SETTLE_FAILED',
        `${this.model.name} ${id ?? '(unsaved)'} ${state}: ${messageOf(cause)}. Nothing is lost: what is ` +
          'staged is settled by the next save, or by `stash-magic doctor --fix`.',
        { cause },
      );
    } finally {
      this.#forgetStages();
      if (id !== undefined) for (const { attacher } of this.drafts) attacher.unsettled--;
    }
  }

  async #settleDraft(draft: Draft, row: Row | undefined): Promise<(() => Promise<void>)[]> {
    const { attacher } = draft;
    const tasks: (() => Promise<void>)[] = [];
    for (const { stage, manifest, upload } of draft.staged) {
      const file = manifest ? await settleStage(stage, manifest, row) : await stage.drop(upload?.styles);
      if (!file || !upload) continue;
      const { identifier, path } = upload.incoming;
      if (identifier) tasks.push(() => dropHeld(attacher.attachment.holdingPlaces, identifier).catch(warn));
      if (!upload.rewrite) tasks.push(() => announceUpload(attacher, file, path));
    }
    if (row) attacher.load(row);
    if (row && this.#undo) tasks.push(...reframed(draft).map((file) => () => refreshStyles(attacher, file)));
    return tasks;
  }

  async #dropStages(): Promise<void> {
    const staged = this.drafts.flatMap((draft) => draft.staged);
    await allFinished(staged.map(({ stage, upload }) => stage.drop(upload?.styles)));
  }

  #forgetStages(): void {
    for (const { stage } of this.drafts.flatMap((draft) => draft.staged)) Stage.live.delete(stage.token);
  }

  /** Frees the scratch files of uploads that the record no longer holds. */
  async #release(failure: unknown): Promise<void> {
    for (const { attacher, incoming } of this.drafts) {
      if (this.kind === 'destroy' && this.#undo && !failure) await attacher.reset();
      const kept = attacher.edits.flatMap((edit) => edit.incoming ?? []);
      for (const each of incoming) await (kept.includes(each) ? each.setAside() : each.dispose()).catch(warn);
    }
  }
}

/** Stored files whose styles are outdated by their new crop box, focal point or text. */
function reframed({ attacher: { attachment, record }, before, after }: Draft): StoredFile[] {
  const look = (file: StoredFile) => [file.data?.crop, file.data?.focus, attachment.stylesHash(record, file)];
  const differs = (old: StoredFile, file: StoredFile) =>
    !isDeepStrictEqual(old.data, file.data) && !isDeepStrictEqual(look(old), look(file));
  return after.filter(
    (file) => file.stylesHash !== QUEUED && before.some((old) => sameUpload(old, file) && differs(old, file)),
  );
}

function isConnectionFailure(error: unknown): boolean {
  if (!(error instanceof Error) || error instanceof StashError) return false;
  const text = `${Reflect.get(error, 'code')} ${error.message}`;
  return /ECONN|EPIPE|ETIMEDOUT|connection|read timeout/i.test(text) || isConnectionFailure(error.cause);
}
