import { StashError, warn } from '../../errors.js';
import { allFinished } from '../../limit.js';
import type { Row } from '../format/index.js';
import { ValidationError, type ValidationIssue } from '../model/index.js';
import type { Edit } from '../record/index.js';
import { type Attacher, attachersOf } from '../record/index.js';
import { type Change, rolledBack } from './change.js';
import { relocation } from './copy.js';
import { Draft } from './draft.js';
import { Save } from './save.js';

/** Receives, inspects and validates the record's new files, and makes their styles. Stores nothing. */
export async function validateFiles(record: object): Promise<ValidationIssue[]> {
  return (await allFinished(attachersOf(record).map((attacher) => new Draft(attacher).validate()))).flat();
}

/** Call it when a save is refused: it holds a form's files for `fileField` to offer again. */
export async function setFilesAside(record: object): Promise<void> {
  const incoming = attachersOf(record).flatMap((attacher) => new Draft(attacher).incoming);
  await allFinished(incoming.map((each) => each.setAside()));
}

/**
 * Begins a save: validates the record's new files, and stages them. `judge` may add the record's own
 * issues to those of its files. With any issue, it throws a `ValidationError`. With `only`, attachments
 * that it does not name keep their changes for a later save.
 */
export async function stageSave(
  record: object,
  judge: (issues: ValidationIssue[]) => ValidationIssue[] | Promise<ValidationIssue[]> = (issues) => issues,
  only?: readonly string[],
): Promise<Change> {
  const editsOf = ({ attachment, edits }: Attacher) =>
    only?.includes(attachment.attr) === false ? [] : edits;
  const drafts = attachersOf(record).map((attacher) => new Draft(attacher, editsOf(attacher)));
  const issues = await judge((await allFinished(drafts.map((draft) => draft.validate()))).flat());
  if (issues.length) {
    // Afterwards, since a storage in the database would lose them in the rollback that follows.
    const setAside = () => setFilesAside(record).catch(warn);
    await drafts[0]?.attacher.afterTransaction(setAside);
    throw new ValidationError(issues);
  }
  for (const { attacher } of drafts) attacher.uploaded = false;
  const changed = drafts.filter(({ edits }) => edits.length);
  return new Save(record, changed).stage();
}

/** For a settled save that had its own transaction, where no later SQL of the caller's can explain a lost file. */
export function checkStored(change: Change): void {
  const lost = change instanceof Save && change.trashed;
  if (!lost) return;
  const { attachment, id } = lost.attacher;
  throw new StashError(
    'SETTLE_FAILED',
    `${attachment.label(id)} was committed, but its row then did not show it, so the file is in the trash. ` +
      'Look for a deferred trigger, a concurrent write in SQL, or connections whose settings differ.',
  );
}

/** Begins the deletion of the record's row. */
export function stageDestroy(record: object): Change {
  const drafts = attachersOf(record).map((attacher) => new Draft(attacher, []));
  return new Save(record, drafts, 'destroy');
}

/** Drops unsaved uploads, as a reload should. */
export async function resetFiles(record: object): Promise<void> {
  await Promise.all(attachersOf(record).map((attacher) => attacher.reset()));
}

/** Saves these edits alone, at once, with none of the ORM's hooks. Gives the function that settles them. */
export async function writeEdits(
  attacher: Attacher,
  edits: readonly Edit[],
  checkRow?: (row: Row) => void,
): Promise<() => Promise<void>> {
  const { record, attachment, savedId: id } = attacher;
  const draft = new Draft(attacher, edits);
  const change = new Save(record, [draft]);
  const settle = (failure?: unknown) =>
    attacher.afterTransaction((committed, ending) => {
      if (!committed) change.undo();
      return change.settle(failure ?? ending);
    });
  let reachedCommit = false;
  try {
    const issues = await draft.validate();
    if (issues.length) throw new ValidationError(issues);
    await change.stage();
    await attachment.model.lock(
      id,
      async (row) => {
        if (!row) throw recordGone(attachment.model.name, id);
        checkRow?.(row.values);
        await row.update(change.beforeWrite(row.values));
        await change.afterWrite(id);
        reachedCommit = true;
      },
      record,
    );
  } catch (error) {
    change.undo();
    await settle(reachedCommit ? error : rolledBack(error)).catch(warn);
    throw error;
  }
  return () => settle().then(() => checkStored(change));
}

/** Saves the edits at once, after any that were assigned before them. A new record keeps them for its save. */
export async function amend(attacher: Attacher, edits: readonly Edit[]): Promise<void> {
  if (attacher.id === undefined) attacher.edits = [...attacher.edits, ...edits];
  else if (edits.length) {
    const written = writeEdits(attacher, [...attacher.edits, ...edits]);
    await attacher.track(written.then((settle) => settle()));
  }
}

/** Saves a `relocation` at once. */
export async function relocateFiles(...what: Parameters<typeof relocation>): Promise<void> {
  const settle = await writeEdits(what[0], [relocation(...what)]);
  await settle();
}

export function recordGone(name: string, id: unknown): StashError {
  return new StashError('RECORD_NOT_FOUND', `${name} ${String(id)} no longer exists, so it cannot be saved.`);
}
