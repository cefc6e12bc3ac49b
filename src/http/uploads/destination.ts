import type { Attachment, ModelClass } from '../../attachment/model/index.js';
import { humanSize, modelOf, type Problem, problemFrom } from '../../attachment/model/index.js';
import { examine, verify } from '../../attachment/record/index.js';
import type { HoldOptions } from '../../attachment/staging/index.js';
import { invalidOption } from '../../errors.js';
import type { Storage } from '../../storage/storage.js';
import type { Received } from '../../upload/receive.js';
import { inspectFile } from '../../upload/sniff/inspect.js';
import { describeWithoutRecord, RequestError } from '../errors.js';

export interface UploadOptions {
  /** The model that will attach it, or all that might. */
  model: ModelClass | readonly ModelClass[];
  /** Applies this attachment's rules at once. */
  attr?: string;
  /** Bytes, where no `attr` says. Default: 100 MB. */
  maxSize?: number;
  /** Seconds for which the identifier can be attached. Default: a day. */
  expiresIn?: number;
  /** The language of refusals, among the model's `locales`. */
  locale?: string;
}

const modelsOf = (given: UploadOptions['model']) => ([given].flat() as ModelClass[]).map(modelOf);

/** Each model has a storage object of its own for the same `publicRoot`, so folders are compared too. */
function distinct(storages: readonly Storage[]): Storage[] {
  return [...new Map(storages.map((storage) => [storage.path?.('x') ?? storage, storage])).values()];
}

/** Every place where an upload for these models may be held. */
export function storagesOf(models: UploadOptions['model']): Storage[] {
  return distinct(modelsOf(models).flatMap((model) => [model.mainStorage, ...model.storages]));
}

/** What an upload is for, as far as that is known before any record takes it. */
export class Destination {
  readonly storages: readonly Storage[];
  readonly maxSize: number;
  readonly timeout: number;
  readonly holdOptions: HoldOptions;
  readonly #attachment?: Attachment;

  constructor(private readonly options: UploadOptions) {
    const { attr, maxSize = 100_000_000, expiresIn } = options;
    const models = modelsOf(options.model);
    if (!(typeof maxSize === 'number' && maxSize >= 0))
      throw invalidOption('maxSize', 'a number of bytes', maxSize);
    if (attr === undefined ? !models.length : models.length !== 1) {
      throw invalidOption(
        'model',
        'one class made with stash(), or with no attr a list of them',
        options.model,
      );
    }
    const attachment = attr === undefined ? undefined : models[0]?.attachment(attr);
    this.#attachment = attachment;
    // A model looks for an identifier only in its own storages.
    this.storages = attachment ? [attachment.storage] : distinct(models.map((model) => model.mainStorage));
    this.maxSize = attachment?.limits.maxSize ?? maxSize;
    this.timeout = attachment?.limits.timeout ?? 60_000;
    this.holdOptions = { expiresIn, storageOptions: attachment?.options.storageOptions };
  }

  /** Applies the rules that need no record, and gives the file's real type. It makes no style. */
  async inspect({ path, name, type, size = 0 }: Partial<Received> & { path: string }): Promise<string> {
    const attachment = this.#attachment;
    if (!attachment) return (await inspectFile(path, { name, type })).type;
    let problems: Problem[];
    try {
      const examined = await examine(attachment, { name: '', type: '', size }, path, { name, type, size });
      problems = examined.problems;
      if (!problems.length) {
        await verify(attachment, { path, file: examined.file });
        return examined.file.type;
      }
    } catch (error) {
      problems = [problemFrom(error, attachment)];
    }
    throw this.#refusal('UPLOAD_REFUSED', problems);
  }

  tooLarge(max = this.maxSize): RequestError {
    const params = { max, limit: humanSize(max) };
    return this.#refusal('REQUEST_TOO_LARGE', [{ code: 'maxSize', params }]);
  }

  #refusal(code: 'UPLOAD_REFUSED' | 'REQUEST_TOO_LARGE', problems: readonly Problem[]): RequestError {
    const errors = problems.map((problem) =>
      describeWithoutRecord(this.#attachment, problem, this.options.locale),
    );
    return new RequestError(code, errors.map(({ attr, message }) => `${attr} ${message}`).join('; '), {
      errors,
    });
  }
}
