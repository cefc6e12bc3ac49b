import { warn } from '../../errors.js';
import { allFinished, runAll } from '../../limit.js';
import type { Id, Row } from '../format/index.js';
import type { StashModel } from '../model/index.js';
import { asTenant, currentTenant, declarationOf, modelOf } from '../model/index.js';
import type { FollowUp } from './after-commit.js';
import { dropStages, releaseStages, releaseUploads, settleDrafts } from './after-commit.js';
import type { Change } from './change.js';
import { alreadySettled, isConnectionFailure } from './change.js';
import type { Draft } from './draft.js';
import { recoverIfDue, recoverNowAndSoon } from './recover.js';

/**
 * One save of a record's files, from top to bottom:
 *
 * 1. Stage: the new files go to the staging area. Nothing that is stored changes.
 * 2. Write: the row is written, and a manifest in each stage says which row that is.
 * 3. Settle: once the transaction has ended, the storage is made to match the committed row.
 * 4. Follow up: `afterStash` runs, or a job is queued.
 *
 * The caller owns the transaction, and so calls each step. `writeEdits` shows the calls in order.
 */
export class Save implements Change {
  readonly #tenant = currentTenant();
  /** Set once the row's write is about to be sent. */
  #values?: Row;
  /** Set once the row has been written. */
  #id?: Id;
  /** Set after the write; cleared on rollback. */
  #undos?: (() => void)[];
  #isSettled = false;

  /** `drafts` has one entry for each attachment that changes. */
  constructor(
    private readonly record: object,
    private readonly drafts: readonly Draft[],
    private readonly kind: 'save' | 'destroy' = 'save',
  ) {}

  get isEmpty(): boolean {
    return this.drafts.length === 0;
  }

  /** After settling: a draft whose file went to the trash, since the committed row did not show it. */
  get trashed(): Draft | undefined {
    return this.drafts.find(({ stages }) => stages.some(({ stage }) => stage.isTrashed));
  }

  // 1. Stage

  async stage(): Promise<this> {
    try {
      await allFinished(this.drafts.map((draft) => draft.stage()));
    } catch (error) {
      await dropStages(this.drafts).catch(warn);
      releaseStages(this.drafts);
      throw error;
    }
    return this;
  }

  // 2. Write

  beforeWrite(row?: Row | null): Row {
    if (this.#isSettled && !this.isEmpty) throw alreadySettled(this.#model.name);
    const values: Row = {};
    for (const [index, draft] of this.drafts.entries()) {
      if (this.kind === 'destroy') draft.applyDeletion(row ?? undefined, index === 0);
      else Object.assign(values, draft.apply(row ?? undefined));
    }
    this.#values = values;
    return values;
  }

  async afterWrite(id: Id, update?: (values: Row) => Promise<unknown>): Promise<void> {
    if (this.#id === undefined) for (const { attacher } of this.drafts) attacher.unsettled++;
    this.#id = id;
    const located: Row = update ? Object.assign({}, ...this.drafts.map((draft) => draft.recordId(id))) : {};
    this.#undos = this.drafts.map((draft) => draft.markWritten({ ...this.#values, ...located }));
    if (Object.keys(located).length) await update?.(located);
    // A deleted record's folder is cleared even if its columns named nothing.
    const always = (index: number) => this.kind === 'destroy' && index === 0;
    await allFinished(this.drafts.map((draft, index) => draft.writeManifests(id, always(index))));
  }

  undo(): void {
    for (const undo of this.#undos ?? []) undo();
    this.#undos = undefined;
  }

  // 3. Settle, and 4. Follow up

  async settle(failure?: unknown): Promise<void> {
    if (this.#isSettled) return;
    this.#isSettled = true;
    await asTenant(this.#tenant, () => this.#settle(failure));
  }

  async #settle(failure: unknown): Promise<void> {
    const { drafts, record } = this;
    const [id, isCommitted] = [this.#id, this.#undos !== undefined && !failure];
    // The write may still be committed, so only recovery can decide about the stages.
    const isInDoubt = !this.isEmpty && this.#values !== undefined && isConnectionFailure(failure);
    const followUps: FollowUp[] = [];
    const moveFiles = async () => {
      try {
        if (!isInDoubt && !this.isEmpty)
          await settleDrafts(this.#model, drafts, { id, isCommitted }, followUps);
      } finally {
        releaseStages(drafts);
        if (id !== undefined) for (const { attacher } of drafts) attacher.unsettled--;
      }
    };
    try {
      // A file that is in place gets its afterStash, whatever became of the others.
      await runAll([moveFiles, () => runAll(followUps)]);
    } finally {
      for (const draft of drafts) await releaseUploads(draft, isCommitted && this.kind === 'destroy');
      if (isInDoubt) await recoverNowAndSoon(this.#model);
      else if (!failure && declarationOf(record.constructor)) await recoverIfDue(this.#model);
    }
  }

  get #model(): StashModel {
    return modelOf(this.record.constructor);
  }
}
