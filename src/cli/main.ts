import { createRequire } from 'node:module';
import { inspect } from 'node:util';
import { withTenant } from '../attachment/model/index.js';
import { explain, StashError, show } from '../errors.js';
import { EXIT, helpFor, parse, table } from './command.js';
import { copy } from './commands/copy.js';
import { doctor } from './commands/doctor.js';
import { importCommand } from './commands/import.js';
import { move } from './commands/move.js';
import { regenerate } from './commands/regenerate.js';
import { worker } from './commands/worker.js';
import { ENV_FLAGS, loadEnv } from './env.js';
import { loadModule } from './load.js';
import { note, print } from './output.js';

const COMMANDS = new Map(Object.entries({ regenerate, doctor, worker, copy, move, import: importCommand }));

const TENANT_FLAG = {
  tenant: { value: 'name', help: 'Work as this tenant, for models that declare tenants' },
};

const OVERVIEW = `Usage: stash-magic <command> <module> [options]

<module> is a JavaScript or TypeScript file that exports your models.

Commands:
${table([...COMMANDS].map(([name, { summary }]) => [name, summary]))}

Run stash-magic <command> --help for a command's options.`;

/** Gives the exit code. */
export async function main(args: string[]): Promise<number> {
  try {
    return await run(args);
  } catch (error) {
    process.stderr.write(
      `stash-magic: ${error instanceof StashError ? explain(error) : inspect(error, { depth: 4 })}\n`,
    );
    return EXIT.unusable;
  }
}

async function run([name, ...args]: string[]): Promise<number> {
  if (name === '--version' || name === '-v')
    return answer(createRequire(import.meta.url)('../../package.json').version);
  if (name === '--help' || name === '-h' || name === 'help') return answer(OVERVIEW);
  const command = COMMANDS.get(name ?? '');
  if (!name || !command) {
    throw new StashError(
      'USAGE',
      `${name ? `There is no command ${show(name)}.` : 'Name a command.'}\n\n${OVERVIEW}`,
    );
  }

  // A worker takes each job's tenant from the job.
  const flags = { ...command.flags, ...(command !== worker && TENANT_FLAG), ...ENV_FLAGS };
  const { values, positionals } = parse(name, flags, args);
  if (values.help) return answer(helpFor(name, { ...command, flags }));
  const [path] = positionals;
  if (!path || positionals.length > 1) {
    throw new StashError(
      'USAGE',
      `Name one module that exports your models: stash-magic ${name} ${command.example}`,
    );
  }
  loadEnv(values);
  const exports = await loadModule(path);
  const start = () => command.run(exports, values, stopSignal());
  return typeof values.tenant === 'string' ? withTenant(values.tenant, start) : start();
}

function answer(text: string): number {
  print(...text.split('\n'));
  return EXIT.ok;
}

function stopSignal(): AbortSignal {
  const stop = new AbortController();
  let stoppedAt = 0;
  const onSignal = () => {
    // One Ctrl-C arrives twice: from the terminal, and forwarded by npx.
    if (stop.signal.aborted && Date.now() - stoppedAt > 500) process.exit(EXIT.interrupted);
    if (stop.signal.aborted) return;
    stoppedAt = Date.now();
    note('Stopping once the files in hand are finished. Press Ctrl-C again to stop now.');
    stop.abort();
  };
  process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  return stop.signal;
}
