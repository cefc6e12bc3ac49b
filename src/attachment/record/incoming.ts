import { hasCode } from '../../errors.js';
import { limiter } from '../../limit.js';
import { Scratch } from '../../scratch.js';
import { cleanName } from '../../upload/names.js';
import { type Received, receive } from '../../upload/receive.js';
import { provisional } from '../../upload/sniff/inspect.js';
import { SpooledUpload } from '../../upload/spooled.js';
import type { Upload } from '../../upload/upload.js';
import { type FileData, newToken, QUEUED, randomHex, type StoredFile, stemOf } from '../format/index.js';
import type { Attachment, Problem } from '../model/index.js';
import { checkCrop, checkCustom, problemFrom } from '../model/index.js';
import type { Rendered } from '../staging/index.js';
import { heldUpload, holdUpload, isIdentifier } from '../staging/index.js';
import { complete, examine, type LocalFile, reshape, verify } from './examine.js';
import { renderStyles } from './render.js';

/** A file of an attachment, saved or not. */
export type Entry = StoredFile & { incoming?: NewFile };

/** Bytes on this machine that a save will stage. */
export interface NewFile {
  /** Ready once `check` has found no problem. */
  readonly path: string;
  readonly rendered: Rendered;
  /** Set when the bytes are held in the storage for a later request. */
  readonly identifier?: string;
  /** The file that these bytes were made from, and stand in for. */
  readonly rewrites?: StoredFile;
  /** `entry` gives the file as the record now has it, with its editable data. */
  check(record: object, entry: () => StoredFile): Promise<Problem[]>;
  /** Called when the save was refused. */
  setAside(force?: boolean): Promise<void>;
  /** Called once the file is in place, with a way to read it from there. */
  markSaved?(stored: Upload): Promise<void>;
  dispose(): Promise<void>;
}

interface Progress {
  scratch?: Scratch;
  received?: Received & { path: string };
  examined?: LocalFile;
  final?: LocalFile;
  styles?: { hash: string | undefined; rendered: Rendered };
}

/** Where each file of a form is now, once a save has used up its scratch file or its identifier. */
export type Successors = Map<Upload | string, Upload>;

/** Seconds for which a form's file stays held for another record, if the first stored other bytes. */
const HELD_AFTER_SAVE = 600;

/** Problems that leave a file worth keeping: another crop box, or a quieter moment, mends them. */
const PASSING = ['crop', 'timeout'];

/** An assigned upload. Each step towards storing it is done once, however often the save is tried. */
export class Incoming implements NewFile {
  identifier?: string;
  /** What the last check found. */
  problems: readonly Problem[] = [];
  /** The file as it was sent, before any `original` steps. Provisional until it has been inspected. */
  sent: StoredFile;
  #upload: Upload;
  #file: StoredFile;
  #progress: Progress = {};
  /** Faults of the file itself, which no change to the record can mend. */
  #refusal?: Problem[];
  #inspected = false;
  #keepsSpool = false;
  readonly #turn = limiter(1);

  constructor(
    private readonly attachment: Attachment,
    private readonly source: Upload | string,
    private readonly successors?: Successors,
  ) {
    if (isIdentifier(source)) this.identifier = source;
    this.#upload = typeof source === 'string' ? this.#held(source) : source;
    const key = attachment.many ? randomHex(5) : undefined;
    const { type, extension, size } = provisional(this.#upload);
    const name = `${stemOf(attachment.attr, { key })}.${extension}`;
    this.#file = { name, type, size, key, token: newToken(), originalName: cleanName(this.#upload.name) };
    this.sent = this.#file;
  }

  get path(): string {
    return this.#progress.final?.path ?? '';
  }

  get rendered(): Rendered {
    return this.#progress.styles?.rendered ?? new Map();
  }

  /** Whether its own rules have turned it down. */
  get refused(): boolean {
    return this.problems.some(({ code }) => !PASSING.includes(code));
  }

  /** A crop box that came with the upload was drawn before any `original` steps shrank it. */
  entry(data?: FileData): Entry {
    const from = this.#progress.examined?.file;
    const scaled = data?.crop && from ? { ...data, crop: rescale(data.crop, from, this.#file) } : data;
    return { ...this.#file, data: scaled, incoming: this };
  }

  check(record: object, entry: () => StoredFile): Promise<Problem[]> {
    return this.#turn(async () => {
      const problems =
        this.#refusal ?? (await this.#check(record, entry).catch((error) => this.#fail(error)));
      this.problems = problems;
      return problems;
    });
  }

  /** A form's file is held in the storage, so that the visitor need not send it again. */
  setAside(force = false): Promise<void> {
    return this.#turn(async () => {
      if (!force && !this.#upload.fromForm && !this.identifier) return;
      // A save that was refused for the list as a whole has not looked at its files.
      if (!this.#inspected && !this.refused) {
        this.problems = await this.#admit().then(
          () => this.#refusal ?? [],
          (error) => this.#fail(error),
        );
      }
      const { received } = this.#progress;
      if (received && !this.refused && !this.identifier) this.identifier = await this.#hold(received);
      // A stream cannot be read twice, and a change to the record may yet mend the refusal.
      if (this.identifier || this.#upload.fromForm) await this.dispose();
    });
  }

  /** Lets other records save the same form values. */
  async markSaved(stored: Upload): Promise<void> {
    const { received } = this.#progress;
    if (!this.successors || !received) return;
    if (received.path === this.path) this.successors.set(this.source, stored);
    // The `original` steps changed the stored file, and the next record needs the bytes as they were sent.
    else if (this.identifier) await this.#hold(received, HELD_AFTER_SAVE);
    else this.#keepsSpool = true;
  }

  async dispose(): Promise<void> {
    const { scratch } = this.#progress;
    this.#progress = {};
    await scratch?.dispose();
    if (this.source instanceof SpooledUpload && !this.#keepsSpool) await this.source.release();
  }

  async #hold(received: Received & { path: string }, expiresIn?: number): Promise<string> {
    const { storage, options } = this.attachment;
    const label = { name: received.name, type: this.sent.type };
    const { storageOptions } = options;
    const identifier = await holdUpload([storage], received.path, label, { storageOptions, expiresIn });
    this.#upload = this.#held(identifier);
    this.successors?.set(this.source, this.#upload);
    return identifier;
  }

  async #receive(path: string): Promise<Received> {
    try {
      return await receive(this.#upload, path, this.attachment.limits);
    } catch (error) {
      const successor = this.successors?.get(this.source);
      if (!successor || successor === this.#upload || !hasCode(error, 'UPLOAD_EXPIRED')) throw error;
      this.#upload = successor;
      this.identifier = undefined;
      return this.#receive(path);
    }
  }

  /** Receives the bytes and applies the rules that need no record. Gives nothing if those refuse them. */
  async #admit(): Promise<{ examined: LocalFile; scratch: Scratch } | undefined> {
    const { attachment } = this;
    const progress = this.#progress;
    progress.scratch ??= await Scratch.create();
    const { scratch } = progress;

    if (!progress.received) {
      const path = scratch.file();
      progress.received = { ...(await this.#receive(path)), path };
    }
    const { path } = progress.received;
    if (!progress.examined) {
      const { file, problems } = await examine(attachment, this.#file, path, progress.received);
      this.#file = file;
      this.sent = file;
      this.#inspected = true;
      if (problems.length) return void (await this.#refuse(problems));
      progress.examined = { path, file };
    }
    return { examined: progress.examined, scratch };
  }

  async #check(record: object, entry: () => StoredFile): Promise<Problem[]> {
    const { attachment } = this;
    const progress = this.#progress;
    const admitted = await this.#admit();
    if (!admitted) return this.#refusal ?? [];
    const { examined, scratch } = admitted;

    const problems = await checkCustom(attachment, record, { ...entry(), ...examined.file }, examined.path);
    if (problems.length) return problems;
    progress.final ??= await complete(attachment, await reshape(attachment, record, examined, scratch));
    this.#file = { ...progress.final.file, stylesHash: undefined };

    if (entry().data?.crop && !this.#file.width) return [{ code: 'crop' }];
    const misfit = checkCrop(entry());
    if (misfit.length) return misfit;
    await this.#makeStyles(record, { path: progress.final.path, file: entry() }, scratch);
    return [];
  }

  async #makeStyles(record: object, local: LocalFile, scratch: Scratch): Promise<void> {
    const { attachment } = this;
    const { path, file } = local;
    const hash = attachment.model.options.queue ? QUEUED : attachment.stylesHash(record, file);
    if (!this.#progress.styles || this.#progress.styles.hash !== hash) {
      const styles = hash === QUEUED ? [] : attachment.stylesFor(file).filter(({ lazy }) => !lazy);
      if (styles.every(({ processor }) => processor)) await verify(attachment, local);
      const plans = attachment.plan(styles, record, file);
      const rendered = await renderStyles(attachment, { path, type: file.type }, plans, scratch);
      this.#progress.styles = { hash, rendered };
    }
    this.#file = { ...this.#file, stylesHash: hash };
  }

  #fail(error: unknown): Promise<Problem[]> | Problem[] {
    const problem = problemFrom(error, this.attachment);
    // A busy machine is no fault of the file: keep it for another try.
    return problem.code === 'timeout' ? [problem] : this.#refuse([problem]);
  }

  async #refuse(problems: Problem[]): Promise<Problem[]> {
    this.#refusal = problems;
    await this.dispose();
    return problems;
  }

  #held(identifier: string): Upload {
    return heldUpload(() => this.attachment.holdingPlaces, identifier);
  }
}

function rescale(crop: NonNullable<FileData['crop']>, from: StoredFile, to: StoredFile): typeof crop {
  const across = (pixels: number) => Math.floor((pixels * (to.width ?? 1)) / (from.width ?? 1));
  const down = (pixels: number) => Math.floor((pixels * (to.height ?? 1)) / (from.height ?? 1));
  return {
    x: across(crop.x),
    y: down(crop.y),
    width: across(crop.width) || 1,
    height: down(crop.height) || 1,
  };
}
