import { hasCode } from '../../errors.js';
import { stepsOf } from '../../image/style.js';
import { limiter } from '../../limit.js';
import { Scratch } from '../../scratch.js';
import { brand } from '../../shared.js';
import { cleanName } from '../../upload/names.js';
import { type Received, receive } from '../../upload/receive.js';
import { provisional } from '../../upload/sniff/inspect.js';
import { SpooledUpload } from '../../upload/spooled.js';
import type { Upload } from '../../upload/upload.js';
import { type FileData, fileInfo, newStem, newToken, randomHex, type StoredFile } from '../format/index.js';
import type { Attachment, Problem } from '../model/index.js';
import { checkCrop, checkCustom, posterTime, problemFrom } from '../model/index.js';
import type { Rendered } from '../staging/index.js';
import { heldUpload, holdUpload, isIdentifier } from '../staging/index.js';
import { boxAsDrawn, type CropBox, scaleBox } from './crop-box.js';
import { examine } from './examine.js';
import type { FileEntry, NewFile } from './new-file.js';
import type { LocalFile, Prepared } from './prepare.js';
import { addMetadata, applySteps, prepareStyles, removeLocation } from './prepare.js';

interface Progress {
  scratch?: Scratch;
  received?: Received & { path: string };
  examined?: LocalFile;
  final?: LocalFile;
  styles?: Prepared & { look: string };
}

/** Where each file of a form is now, once a save has used up its scratch file or its identifier. */
export type Successors = Map<Upload | string, Upload>;

/** Seconds for which a form's file stays held for another record, if the first stored other bytes. */
const HELD_AFTER_SAVE = 600;

/** The file is kept after these, since another crop box or another try may succeed. */
const RETRYABLE_PROBLEMS = ['crop', 'timeout'];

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
  /** Problems with the file itself, which no change to the record can fix. */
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
    const name = `${newStem(attachment.attr, key)}.${extension}`;
    this.#file = { name, type, size, key, token: newToken(), originalName: cleanName(this.#upload.name) };
    this.sent = this.#file;
  }

  get path(): string {
    return this.#progress.final?.path ?? '';
  }

  get rendered(): Rendered {
    return this.#progress.styles?.rendered ?? new Map();
  }

  /** Whether the attachment's rules have refused it. */
  get refused(): boolean {
    return this.problems.some(({ code }) => !RETRYABLE_PROBLEMS.includes(code));
  }

  entry(data?: FileData): FileEntry {
    const scaled = data?.crop ? { ...data, crop: this.#scale(data.crop) } : data;
    return { ...this.#file, data: scaled, incoming: this };
  }

  check(record: object, data: FileData | undefined): Promise<Problem[]> {
    // The check runs the `original` steps, so a box that came with the upload is scaled again after them.
    const drawn = data?.crop && boxAsDrawn(data.crop);
    const entry = () => ({ ...this.#file, data: drawn ? { ...data, crop: this.#scale(drawn) } : data });
    return this.#turn(async () => {
      const problems =
        this.#refusal ?? (await this.#check(record, entry).catch((error) => this.#fail(error)));
      this.problems = problems;
      return problems;
    });
  }

  /** A form's file is held in the storage, so that the visitor need not send it again. */
  setAside(): Promise<void> {
    return this.#turn(async () => {
      if (!this.#upload.fromForm && !this.identifier) return;
      // A save that was refused for the list as a whole has not looked at its files.
      if (!this.#inspected && !this.refused) {
        this.problems = await this.#admit().then(
          () => this.#refusal ?? [],
          (error) => this.#fail(error),
        );
      }
      const { received } = this.#progress;
      if (received && !this.refused && !this.identifier) this.identifier = await this.#hold(received);
      // A stream cannot be read twice, and a change to the record may still fix the problem.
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
    progress.final ??= await this.#finalBytes(record, examined, scratch);
    this.#file = { ...progress.final.file, stylesHash: undefined };

    if (entry().data?.crop && !this.#file.width) return [{ code: 'crop' }];
    const misfit = checkCrop(entry());
    if (misfit.length) return misfit;
    await this.#makeStyles(record, { path: progress.final.path, file: entry() }, scratch);
    return [];
  }

  /** Makes the styles again only if the record or the crop box has changed since the last try. */
  async #makeStyles(record: object, local: LocalFile, scratch: Scratch): Promise<void> {
    const { attachment } = this;
    const progress = this.#progress;
    const look = attachment.look(record, local.file);
    if (progress.styles?.look !== look) {
      const isLeftToWorker = attachment.model.options.queue !== undefined;
      progress.styles = {
        look,
        ...(await prepareStyles({ attachment, record }, local, scratch, isLeftToWorker)),
      };
    }
    const { stylesHash, unmade } = progress.styles.file;
    this.#file = { ...this.#file, stylesHash, unmade };
  }

  async #finalBytes(record: object, examined: LocalFile, scratch: Scratch): Promise<LocalFile> {
    const { attachment } = this;
    const { original } = attachment.options;
    const context = { record, file: fileInfo(examined.file) };
    const reshaped =
      original && (await applySteps(attachment, examined, () => stepsOf(original, context), scratch));
    const cleaned = await removeLocation(attachment, reshaped || examined, scratch);
    return addMetadata(attachment, cleaned, posterTime(attachment.options, context));
  }

  #scale(crop: CropBox): CropBox {
    return scaleBox(crop, this.#progress.examined?.file ?? this.#file, this.#file);
  }

  #fail(error: unknown): Promise<Problem[]> | Problem[] {
    const problem = problemFrom(error, this.attachment);
    // A timeout may come from a busy machine, so the file is kept for a retry.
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

brand(Incoming, 'Incoming');
