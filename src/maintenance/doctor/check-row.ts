import type { StoredFile } from '../../attachment/format/index.js';
import { encodeColumn, identityOf, isQueued, isRubyColumn } from '../../attachment/format/index.js';
import { claimFolder, type StashModel } from '../../attachment/model/index.js';
import { type Attacher, attacherOf } from '../../attachment/record/index.js';
import { locatedAt } from '../../attachment/save/index.js';
import { refreshStyles, SavedFile } from '../../attachment/styles/index.js';
import { hasCode, messageOf } from '../../errors.js';
import type { Storage } from '../../storage/storage.js';
import { HOUR } from '../../time.js';
import { expectedStyles } from '../expected.js';
import { Borrowings, rewriteEntries } from '../locations.js';
import { belongsToRelative, relativesOf } from '../relatives.js';
import type { Finding, Findings } from './findings.js';
import type { Trash } from './trash.js';

/** A file that has been queued for longer has probably lost its job. */
const MAX_QUEUE_TIME = HOUR;

type Problem = { finding: Finding; fix?: () => Promise<unknown> };

/** Compares the rows' attachments with the storage, one at a time. */
export class RowChecker {
  readonly #borrowings = new Borrowings();

  constructor(
    private readonly models: readonly StashModel[],
    private readonly findings: Findings,
    private readonly trashes: ReadonlyMap<Storage, Trash>,
    private readonly onMissing: (saved: SavedFile) => void,
  ) {}

  /** Gives the number of the attachment's files. */
  async check(attacher: Attacher): Promise<number> {
    const { findings } = this;
    const { attachment, savedId: id, raw } = attacher;
    const [label, where] = [attachment.label(id), whereIs(attacher)];
    if (attacher.foreignUrl) {
      const message = `${label} is a plain URL. \`stash-magic import --urls\` stores its file.`;
      findings.add({ ...where, kind: 'plain-url', status: 'note', message });
      return 0;
    }
    try {
      const files = attachment.filesIn({ [attachment.attr]: raw }, id);
      if (isRubyColumn(raw)) {
        const message = `${label} is in Ruby's notation.`;
        await findings.addFixable({ ...where, kind: 'ruby-column', status: 'note', message }, () =>
          toJson(attacher),
        );
      }
      const own: SavedFile[] = [];
      for (const saved of SavedFile.all(attacher, files)) {
        if (!(await belongsToRelative(saved, this.models))) own.push(saved);
      }
      const sound = await this.#checkFiles(attacher, await this.#checkBorrowed(attacher, own));
      if (findings.fixes) await this.#recordLocations(attacher, sound);
      return files.length;
    } catch (error) {
      if (!hasCode(error, 'COLUMN_UNREADABLE')) findings.checkFailed(label, error, where);
      else findings.add({ ...where, kind: 'unreadable-column', status: 'fault', message: messageOf(error) });
      return 0;
    }
  }

  /** Gives the files to check next. Those that were copied just now are new uploads to the row. */
  async #checkBorrowed(attacher: Attacher, files: SavedFile[]): Promise<SavedFile[]> {
    const borrowed: SavedFile[] = [];
    for (const saved of await this.#borrowings.findIn(files)) {
      if ((await saved.stat())?.size === saved.file.size) borrowed.push(saved);
    }
    const [first] = borrowed;
    if (!first) return files;
    const key = first.key();
    const message = `${first.label} uses another row's file at ${key}, and loses it when that row changes.`;
    const finding: Finding = { ...whereIs(attacher), kind: 'borrowed-file', status: 'fault', key, message };
    const isFixed = await this.findings.addFixable(finding, () => this.#borrowings.separate(borrowed));
    return isFixed ? SavedFile.all(attacher) : files;
  }

  /** Gives the files that have no problem. */
  async #checkFiles(attacher: Attacher, files: SavedFile[], isRetry = false): Promise<SavedFile[]> {
    const sound: SavedFile[] = [];
    const unsound: StoredFile[] = [];
    for (const saved of files) {
      if (await this.#diagnose(saved)) unsound.push(saved.file);
      else sound.push(saved);
    }
    // The row was read a while ago, and the application may have changed it since.
    const restored: StoredFile[] = [];
    for (const saved of await reread(attacher, unsound)) {
      const { finding, fix } = (await this.#diagnose(saved, isRetry)) ?? {};
      if (!finding) continue;
      const isAboutOriginal = finding.kind === 'missing-file' || finding.kind === 'wrong-size';
      if (isAboutOriginal) this.onMissing(saved);
      if (!fix) this.findings.add({ ...whereIs(attacher), ...finding });
      else if (
        (await this.findings.addFixable({ ...whereIs(attacher), ...finding }, fix)) &&
        isAboutOriginal
      ) {
        restored.push(saved.file);
      }
    }
    // A restored file may still lack styles.
    if (restored.length) await this.#checkFiles(attacher, await reread(attacher, restored), true);
    return sound;
  }

  async #diagnose(saved: SavedFile, isRestored = false): Promise<Problem | undefined> {
    const { file, label } = saved;
    const key = saved.key();
    const original = await saved.stat();
    const trash = this.trashes.get(saved.attachment.storage);
    const trashed = isRestored ? undefined : await trash?.find(saved, original);
    if (trashed || original?.size !== file.size) {
      const [kind, problem] =
        original && original.size !== file.size
          ? (['wrong-size', `should have ${file.size} bytes, but ${key} has ${original.size}`] as const)
          : (['missing-file', `has ${original ? "another database's" : 'no'} file at ${key}`] as const);
      const hint = trashed
        ? ' Its file is in the trash, and --fix puts it back.'
        : renameHint(saved, original);
      const targets = trashed && trash?.reserve(saved, trashed);
      const finding: Finding = { kind, status: 'fault', key, message: `${label} ${problem}.${hint}` };
      return { finding, fix: targets && (async () => trash?.restore(saved, targets)) };
    }

    const fix = () => refreshStyles(saved, { missing: true });
    if (isQueued(file)) {
      const status = Date.now() - original.modified.getTime() > MAX_QUEUE_TIME ? 'fault' : 'note';
      const message = `${label} has waited for a worker since ${original.modified.toISOString()}.`;
      return { finding: { kind: 'queued', status, key, message }, fix };
    }
    const expected = expectedStyles(saved);
    const present = expected.length ? await saved.presentStyles() : [];
    const absent: string[] = [];
    // A style that is not in place may still be staged.
    for (const style of expected) {
      if (!present.includes(style) && !(await saved.stat(style))) absent.push(style);
    }
    if (!absent.length) return undefined;
    const message = `${label} lacks ${absent.join(', ')}.`;
    return { finding: { kind: 'missing-style', status: 'fault', key: saved.key(absent[0]), message }, fix };
  }

  /** Lets rows from release 0.1 survive a later rename. Their keys stay as they are. */
  async #recordLocations(attacher: Attacher, files: SavedFile[]): Promise<void> {
    const { attachment, savedId: id } = attacher;
    const { model, many } = attachment;
    // A tenant's files must be in its own folder first, which is the move command's job.
    if (model.tenant !== undefined) return;
    const locate = (file: StoredFile) => ({
      ...locatedAt(file, model.folder, id),
      originalName: file.originalName,
    });
    const safe: SavedFile[] = [];
    for (const saved of files) {
      const { file } = saved;
      if (file.location || !file.token) continue;
      // The column may be a varchar(255).
      const fits = many || locatedAt(file, model.folder, id).originalName === file.originalName;
      if (fits && !(await this.#isAmbiguous(saved))) safe.push(saved);
    }
    if (!safe.length) return;
    try {
      await claimFolder(attachment, true);
      await rewriteEntries(attacher, safe, locate);
    } catch (error) {
      if (hasCode(error, 'FILE_REPLACED', 'NAME_TAKEN')) return;
      throw error;
    }
    const message = `${attachment.label(id)} did not record where its files are.`;
    this.findings.add({ ...whereIs(attacher), kind: 'no-location', status: 'fixed', message });
  }

  /** Whether another class on the table has a file of this size in its own folder, which may be the real one. */
  async #isAmbiguous(saved: SavedFile): Promise<boolean> {
    const { attachment, id, file } = saved;
    for (const relative of relativesOf(attachment, this.models)) {
      const key = relative.keyOf(id, file);
      if (key !== saved.key() && (await relative.storage.stat(key))?.size === file.size) return true;
    }
    return false;
  }
}

const whereIs = ({ attachment: { model, attr }, savedId: id }: Attacher) => ({ model: model.name, id, attr });

function renameHint({ file }: SavedFile, original: unknown): string {
  return original || file.location || file.layout
    ? ''
    : ' If the model was renamed, run `stash-magic move --from <old name>`.';
}

/** These files as the row has them now, without those that have been replaced or removed. */
async function reread({ attachment, savedId: id }: Attacher, files: StoredFile[]): Promise<SavedFile[]> {
  const { model, attr } = attachment;
  const record = files.length ? await model.adapter.find(model.Model, id) : null;
  if (!record) return [];
  const wanted = new Set(files.map(identityOf));
  return SavedFile.all(attacherOf(record, attr)).filter(({ file }) => wanted.has(identityOf(file)));
}

function toJson({ attachment, savedId: id }: Attacher): Promise<void> {
  const { model, attr, many } = attachment;
  return model.lock(id, async (row) => {
    if (!row || !isRubyColumn(row.values[attr])) return;
    await row.update({ [attr]: encodeColumn(attachment.filesIn(row.values, id), many) });
  });
}
