import { isDeepStrictEqual } from 'node:util';
import { isObject } from '../../check.js';
import { hasCode, invalidOption, StashError } from '../../errors.js';
import { copyWithin } from '../../storage/helpers.js';
import type { FileItem } from '../format/index.js';
import { extensionOf, findUpload, identityOf, newStem, newToken, randomHex } from '../format/index.js';
import type { Attachment, Problem } from '../model/index.js';
import { asTenant, currentTenant, declarationOf, modelOf, recordTenants } from '../model/index.js';
import type { Attacher, Edit, NewFile } from '../record/index.js';
import { attacherOf, attachersOf, clear, Incoming, Target } from '../record/index.js';
import type { Bytes } from '../staging/index.js';
import { checkSize, SavedFile } from '../styles/index.js';
import { savedUpload } from './saved-upload.js';

/** Copies a saved original or style to a key: inside the storage, if it is the same one. */
export function bytesOf(source: SavedFile, style?: string): Bytes {
  const from = source.attachment.storage;
  return async (storage, key, options) => {
    const copy = async () => {
      const found = await source.stat(style);
      if (found && !style) checkSize(source, found.size);
      if (found && storage === from) return copyWithin(storage, found.key, key, options);
      await storage.put(key, (await source.open(style)).body, options);
    };
    // The source's own save may move it out of its stage at this moment.
    await copy().catch((error) =>
      hasCode(error, 'FILE_MISSING') ? source.checkCurrent().then(copy) : Promise.reject(error),
    );
  };
}

/** A stored file with its styles, on its way to new keys. Its bytes have passed this attachment's rules before. */
class CopiedFile implements NewFile {
  readonly path = '';
  readonly rendered = new Map<string, string>();
  readonly copied: Map<string | undefined, Bytes>;
  readonly #isGiven: boolean;
  readonly #tenant = currentTenant();

  constructor(
    private readonly source: SavedFile,
    readonly copy: 'duplicate' | 'move',
    bytes?: Map<string | undefined, Bytes>,
  ) {
    this.#isGiven = bytes !== undefined;
    this.copied = bytes ?? new Map();
  }

  async check(): Promise<Problem[]> {
    if (this.#isGiven) return [];
    const { source } = this;
    // A declared style may still be staged, where no listing finds it.
    const styles = new Set([...(await source.presentStyles()), ...source.attachment.styles.keys()]);
    this.copied.set(undefined, bytesOf(source));
    for (const style of styles) if (await source.stat(style)) this.copied.set(style, bytesOf(source, style));
    return [];
  }

  /** A move checks its source under the row's lock. */
  async confirm(): Promise<void> {
    if (this.copy === 'duplicate') await asTenant(this.#tenant, () => this.source.checkCurrent());
  }

  async setAside(): Promise<void> {}
  async dispose(): Promise<void> {}
}

/** Assigns copies of another record's saved files: those of every attachment that both have, or of one. */
export function copyFilesFrom(record: object, source: object, attr?: string, from?: string | FileItem): void {
  if (!isObject(source) || !declarationOf(source.constructor)) {
    throw invalidOption("copyFilesFrom's source", 'a record of a class made with stash()', source);
  }
  const theirs = modelOf(source.constructor).attachments;
  const common = attachersOf(record).filter(({ attachment }) => theirs.has(attachment.attr));
  const targets = attr === undefined ? common : [attacherOf(record, attr)];
  if (!targets.length)
    throw invalidOption("copyFilesFrom's source", 'a record with an attachment of the same name', source);
  // The source's row is read again as the tenant that loaded it.
  const tenant = recordTenants.get(source) ?? currentTenant();
  const plans = targets.map((target) => ({
    target,
    edits: asTenant(tenant, () => copyEdits(target, new Target(source, from ?? target.attachment.attr))),
  }));
  for (const { target, edits } of plans) target.addEdits(edits);
}

function copyEdits({ attachment }: Attacher, from: Target): Edit[] {
  const { attacher } = from;
  const { attr, model } = attacher.attachment;
  if (attacher.edits.length || attacher.id === undefined) {
    throw new StashError(
      'NOT_SAVED',
      `${attacher.attachment.label(attacher.id)} is not saved yet. Save it before you copy it.`,
    );
  }
  // Throws for a column that was not selected or cannot be read, which must not be copied as empty.
  const all = attacher.attachment.filesIn({ [attr]: attacher.raw }, attacher.id);
  const files = from.key === undefined ? all : [from.saved()];
  if (!attachment.many && files.length > 1)
    throw invalidOption(`The source of ${attachment.attr}`, 'one item of the gallery', attr);

  const hasSameRules =
    model.options.attachments[attr] === attachment.model.options.attachments[attachment.attr];
  const isSameSide = !attacher.attachment.storage.url === !attachment.storage.url;
  const copies = SavedFile.all(attacher, files).map((saved) =>
    hasSameRules && isSameSide ? duplicate(attachment, saved) : uploadAgain(attachment, saved),
  );
  const apply: Edit['apply'] = (entries) => [...entries, ...copies.map(({ entry }) => entry())];
  return [clear(), { apply, incoming: copies.map(({ incoming }) => incoming) }];
}

function duplicate({ attr, many }: Attachment, saved: SavedFile) {
  const incoming = new CopiedFile(saved, 'duplicate');
  const key = many ? randomHex(5) : undefined;
  const name = [newStem(attr, key), extensionOf(saved.file.name)].filter(Boolean).join('.');
  const unplaced = {
    location: undefined,
    layout: undefined,
    final: undefined,
    styleNames: undefined,
    revision: undefined,
  };
  const entry = { ...saved.file, ...unplaced, name, key, token: newToken(), incoming };
  return { incoming, entry: () => entry };
}

/** Another attachment has rules and styles of its own, so there the file is an upload like any other. */
function uploadAgain(attachment: Attachment, saved: SavedFile) {
  const incoming = new Incoming(attachment, savedUpload(saved, false));
  return { incoming, entry: () => incoming.entry(saved.file.data) };
}

/**
 * Gives saved files the keys that a new upload of their row would get, with their styles. The old keys are deleted
 * after the commit, unless they were only borrowed.
 * `bytes` gives a single file's original and styles, if they are no longer at its keys.
 */
export function relocation(
  attacher: Attacher,
  files: readonly SavedFile[],
  bytes?: Map<string | undefined, Bytes>,
): Edit {
  const moves = new Map(
    files.map((saved) => [identityOf(saved.file), { saved, incoming: new CopiedFile(saved, 'move', bytes) }]),
  );
  const apply: Edit['apply'] = (entries) => {
    // A new crop box would also leave the copied styles outdated.
    const isChanged = ({ file }: SavedFile) =>
      !isDeepStrictEqual(findUpload(entries, file)?.data, file.data) || !findUpload(entries, file);
    if (files.some(isChanged)) throw attacher.attachment.replaced(attacher.id);
    return entries.map((entry) => {
      const move = moves.get(identityOf(entry));
      return move ? { ...entry, stylesHash: move.saved.file.stylesHash, incoming: move.incoming } : entry;
    });
  };
  return { apply, incoming: [...moves.values()].map(({ incoming }) => incoming) };
}
