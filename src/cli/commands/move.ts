import { moveFiles } from '../../maintenance/move.js';
import { BATCH_FLAGS, presentBatch } from '../batch.js';
import { command, list } from '../command.js';
import { chooseModels } from '../load.js';

export const move = command({
  summary: 'Move stored files to the new name of a model or an attachment.',
  example: 'src/models.ts --model Chest --from Treasure',
  flags: {
    from: { value: 'name', help: "The model's old name, for rows that do not record where their files are" },
    ...BATCH_FLAGS,
  },

  async run(exports, values, signal) {
    const models = chooseModels(exports, list(values.model));
    return presentBatch(values, signal, (options) => moveFiles(models, { ...options, from: values.from }));
  },
});
