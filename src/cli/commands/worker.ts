import { once } from 'node:events';
import { explain } from '../../errors.js';
import { loadPeer } from '../../peers.js';
import { command, EXIT, wholeNumber } from '../command.js';
import { chooseModels } from '../load.js';
import { note, print } from '../output.js';

export const loadQueue = () => loadPeer('bullmq', 'A queue', () => import('../../queue/index.js'));

export const worker = command({
  summary: 'Make the styles of queued uploads, until stopped.',
  example: 'src/models.ts --concurrency 4',
  flags: {
    concurrency: { value: 'n', help: 'Jobs at once (default: twice the number of cores)' },
    'stall-timeout': { value: 'ms', help: 'Silence after which a worker loses its jobs (default: 30000)' },
  },

  async run(exports, values, signal) {
    const models = chooseModels(exports);
    const running = (await loadQueue()).startWorker(models, {
      concurrency: wholeNumber('concurrency', values.concurrency),
      stallTimeout: wholeNumber('stall-timeout', values['stall-timeout']),
      onJob({ model, id, attr, outcome, error }) {
        if (outcome === 'failed') note(`failed  ${model} ${id} ${attr}: ${explain(error)}`);
        else print(`${outcome}  ${model} ${id} ${attr}`);
      },
    });
    note(`Waiting for jobs of ${models.map(({ name }) => name).join(', ')}.`);
    if (!signal.aborted) await once(signal, 'abort');
    await running.close();
    return EXIT.ok;
  },
});
