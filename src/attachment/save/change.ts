import { hasCode, messageOf, StashError, warn } from '../../errors.js';
import { allFinished, runAll } from '../../limit.js';
import type { Id, Row } from '../format/index.js';
import { declarationOf, modelOf, type StashModel } from '../model/index.js';
import { Stage } from '../staging/index.js';
import type { Draft } from './draft.js';
import { releaseUploads, settleDraft, type Task } from './follow-up.js';
import { recoverIfDue, recoverSoon } from './recover.js';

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
  /** Set once the row's write is about to be sent. */
  #values?: Row;
  /** Set once the row has been written. */
  #id?: Id;
  /** Present while that write stands. */
  #undos?: (() => void)[];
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
    if (this.#settled && !this.isEmpty) {
      const message = `This save of ${this.model.name} was settled before its row was written, so its files are gone.`;
      throw new StashError(
        'ALREADY_SETTLED',
        `${message} Save it again, and await it within its transaction.`,
      );
    }
    const values: Row = {};
    for (const draft of this.drafts) {
      if (this.kind === 'destroy') draft.applyDeletion(row ?? undefined);
      else Object.assign(values, draft.apply(row ?? undefined));
    }
    this.#values = values;
    return values;
  }

  async afterWrite(id: Id): Promise<void> {
    if (this.#id === undefined) for (const { attacher } of this.drafts) attacher.unsettled++;
    this.#id = id;
    this.#undos = this.drafts.map((draft) => draft.handOver(this.#values ?? {}));
    // A deleted record's folder is cleared even if its columns named nothing.
    const always = (index: number) => this.kind === 'destroy' && index === 0;
    await allFinished(this.drafts.map((draft, index) => draft.writeManifests(id, always(index))));
  }

  undo(): void {
    for (const undo of this.#undos ?? []) undo();
    this.#undos = undefined;
  }

  async settle(failure?: unknown): Promise<void> {
    if (this.#settled) return;
    this.#settled = true;
    // The write may yet be committed, so only recovery can tell what becomes of the stages.
    const isInDoubt = !this.isEmpty && this.#values !== undefined && isConnectionFailure(failure);
    const followUps: Task[] = [];
    const settleFiles = async () => {
      try {
        if (!isInDoubt) await this.#settleFiles(followUps);
      } finally {
        this.#forgetStages();
        if (this.#id !== undefined) for (const { attacher } of this.drafts) attacher.unsettled--;
      }
    };
    try {
      // A file that is in place gets its afterStash, whatever became of the others.
      await runAll([settleFiles, () => runAll(followUps)]);
    } finally {
      const isDeleted = this.kind === 'destroy' && this.#undos !== undefined && !failure;
      for (const draft of this.drafts) await releaseUploads(draft, isDeleted);
      if (isInDoubt) await this.#recoverNowAndSoon();
      else if (!failure && declarationOf(this.record.constructor)) await recoverIfDue(this.model);
    }
  }

  /** Adds to `followUps` the work that runs outside the lock. */
  async #settleFiles(followUps: Task[]): Promise<void> {
    const id = this.#id;
    const stands = this.#undos !== undefined;
    try {
      if (id === undefined || this.isEmpty) return await this.#dropStages();
      await this.model.lock(id, (row) =>
        allFinished(
          this.drafts.map((draft) => settleDraft(draft, { id, row: row?.values, stands }, followUps)),
        ),
      );
    } catch (cause) {
      // Under row-level security no deletion can be confirmed, and files that stay are no loss.
      if (this.kind === 'destroy' && hasCode(cause, 'ROW_HIDDEN')) return warn(cause);
      recoverSoon(this.model);
      const state = stands ? 'was written, but its files are not in place yet' : 'was not changed';
      throw new StashError(
        'SETTLE_FAILED',
        `${this.model.name} ${id ?? '(unsaved)'} ${state}: ${messageOf(cause)}. Nothing is lost: what is ` +
          'staged is settled by the next save, or by `stash-magic doctor --fix`.',
        { cause },
      );
    }
  }

  async #recoverNowAndSoon(): Promise<void> {
    recoverSoon(this.model);
    await recoverIfDue(this.model);
    recoverSoon(this.model);
  }

  async #dropStages(): Promise<void> {
    const staged = this.drafts.flatMap((draft) => draft.staged);
    await allFinished(staged.map(({ stage, upload }) => stage.drop(upload?.styles)));
  }

  #forgetStages(): void {
    for (const { stage } of this.drafts.flatMap((draft) => draft.staged)) Stage.live.delete(stage.token);
  }
}

/** What `settle` is told of a failure that came before COMMIT was sent, whatever that error says. */
export function rolledBack(cause?: unknown): StashError {
  return new StashError('ROLLED_BACK', 'The transaction was rolled back.', { cause });
}

/** Whether a failed COMMIT got no answer. It errs towards yes, which only keeps a stage for longer. */
function isConnectionFailure(error: unknown): boolean {
  if (!(error instanceof Error) || error instanceof StashError) return false;
  const text = `${Reflect.get(error, 'code')} ${error.message}`;
  const signs =
    /ECONN|EPIPE|E(HOST|NET)UNREACH|\bconn(ection)?\b|CONNECTION_|socket|ETIMEDOUT|timed out|read timeout|^(08|57P0)/i;
  return signs.test(text) || isConnectionFailure(error.cause);
}
