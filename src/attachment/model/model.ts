import { invalidOption, StashError, show } from '../../errors.js';
import { shared } from '../../shared.js';
import type { Storage } from '../../storage/storage.js';
import type { ModelClass } from './adapter.js';
import type { StashModel } from './attachment.js';
import { Attachment } from './attachment.js';
import type { Declared } from './settings.js';
import { declarationOf, ModelSettings } from './settings.js';

const models = shared('models', () => new WeakMap<object, StashModel>());

export function modelOf(Model: object): StashModel {
  let model = models.get(Model);
  if (!model) {
    const declaration = declarationOf(Model);
    if (!declaration) throw invalidOption('A model', 'a class made with stash()', Model);
    model = new DeclaredModel(Model as ModelClass, declaration);
    models.set(Model, model);
  }
  return model;
}

class DeclaredModel extends ModelSettings implements StashModel {
  readonly attachments: ReadonlyMap<string, Attachment>;

  constructor(Model: ModelClass, options: Declared) {
    super(Model, options);
    this.attachments = new Map(
      Object.entries(options.attachments).map(([attr, each]) => [attr, new Attachment(this, attr, each)]),
    );
  }

  /** Each storage that holds any of its files, once. */
  get storages(): Storage[] {
    const all = [...this.attachments.values()].map(({ options }) => options.storage ?? this.storage);
    return [...new Set(all)].filter((storage) => storage !== undefined);
  }

  get mainStorage(): Storage {
    return this.storage ?? this.storages[0] ?? this.noStorage();
  }

  attachment(attr: string): Attachment {
    const attachment = this.attachments.get(attr);
    if (attachment) return attachment;
    throw new StashError(
      'UNKNOWN_ATTACHMENT',
      `${this.name} has no attachment ${show(attr)}. It declares: ${[...this.attachments.keys()].join(', ')}.`,
    );
  }
}
