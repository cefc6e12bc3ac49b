import { modelOf } from '../../attachment/model/index.js';
import { StashError } from '../../errors.js';
import { importFiles } from '../../maintenance/import.js';
import { PRESETS, type Preset } from '../../maintenance/old-paths.js';
import { BATCH_FLAGS, presentBatch } from '../batch.js';
import { command, list } from '../command.js';
import { chooseModels, chooseStorage } from '../load.js';

export const importCommand = command({
  summary: "Import another library's files, or those in a column of URLs.",
  example: 'src/models.ts --model User --attr avatar --preset paperclip --from ../old/public',
  flags: {
    from: { value: 'storage', help: "The old application's public ./folder, or an exported storage" },
    preset: { value: 'name', help: Object.keys(PRESETS).join(', ') },
    path: { value: 'template', help: "The old path below --from, such as ':models/:id/:filename'" },
    urls: { help: 'The column holds URLs: download them, and read /paths from --from' },
    'allow-hosts': {
      value: 'hosts',
      multiple: true,
      help: 'With --urls, hosts that may have a private address',
    },
    column: { value: 'name', help: "The column that holds the old file's name or URL" },
    ...BATCH_FLAGS,
    model: { ...BATCH_FLAGS.model, value: 'name', help: 'The model, if the module has several' },
    attr: { value: 'name', help: 'The attachment that gets the files' },
  },

  async run(exports, values, signal) {
    const { attr, path, column, urls } = values;
    const from = chooseStorage(exports, 'from', values.from);
    if (!attr || !(from || urls))
      throw new StashError('USAGE', 'Give --attr, and --from or --urls. See stash-magic import --help.');
    const models = chooseModels(exports, list(values.model));
    const owners = models.length > 1 ? models.filter((each) => modelOf(each).attachments.has(attr)) : models;
    const [Model] = owners;
    if (!Model || owners.length > 1) {
      throw new StashError(
        'USAGE',
        `Choose one model with --model: ${models.map(({ name }) => name).join(', ')}.`,
      );
    }
    const preset = values.preset as Preset | undefined;
    return presentBatch(values, signal, (options) =>
      importFiles(Model, {
        ...options,
        attr,
        from,
        preset,
        path,
        column,
        urls,
        allowHosts: list(values['allow-hosts']),
      }),
    );
  },
});
