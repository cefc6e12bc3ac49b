import { modelsIn } from '../../maintenance/models.js';
import { regenerate as regenerateHere } from '../../maintenance/regenerate.js';
import { knownStyles, relativesOf } from '../../maintenance/relatives.js';
import { BATCH_FLAGS, presentBatch } from '../batch.js';
import { command, list } from '../command.js';
import { chooseModels } from '../load.js';
import { loadQueue } from './worker.js';

export const regenerate = command({
  summary: 'Remake the styles of stored files, and run afterStash for each.',
  example: 'src/models.ts --stale',
  flags: {
    stale: { help: 'Only files whose declared styles have changed; resumes a stopped run' },
    missing: { help: 'Only styles that are not in the storage' },
    styles: { value: 'names', multiple: true, help: 'Only these declared styles, and no afterStash' },
    prune: { help: 'Also delete styles that neither the declaration nor afterStash makes' },
    keep: { value: 'names', multiple: true, help: 'Styles that --prune must leave' },
    queue: { help: 'Spread the work over the running workers' },
    ...BATCH_FLAGS,
  },

  async run(exports, values, signal) {
    const models = chooseModels(exports, list(values.model));
    const { stale, missing, prune } = values;
    // The classes that --model leaves out still need their styles.
    const others = modelsIn(exports).filter(({ Model }) => !models.includes(Model));
    const theirs = modelsIn(models)
      .flatMap(({ attachments }) => [...attachments.values()])
      .flatMap((attachment) => relativesOf(attachment, others).flatMap(knownStyles));
    const keep = [...(list(values.keep) ?? []), ...theirs];
    const scope = { stale, missing, prune, keep, styles: list(values.styles) };
    const run = values.queue ? (await loadQueue()).regenerateOnWorkers : regenerateHere;
    return presentBatch(values, signal, (options) => run(models, { ...options, ...scope }));
  },
});
