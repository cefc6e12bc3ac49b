import { copyFiles } from '../../maintenance/copy.js';
import { BATCH_FLAGS, presentBatch } from '../batch.js';
import { command, list } from '../command.js';
import { chooseModels, chooseStorage } from '../load.js';

export const copy = command({
  summary: 'Copy stored files to another storage, and verify them.',
  example: 'src/models.ts --to bucket',
  flags: {
    to: { value: 'storage', help: "An export of the module, or a ./folder (default: the models' own)" },
    from: { value: 'storage', help: 'The same, for the source, which is only read' },
    ...BATCH_FLAGS,
  },

  async run(exports, values, signal) {
    const models = chooseModels(exports, list(values.model));
    const [from, to] = [chooseStorage(exports, 'from', values.from), chooseStorage(exports, 'to', values.to)];
    return presentBatch(values, signal, (options) => copyFiles(models, { ...options, from, to }));
  },
});
