import { availableParallelism } from 'node:os';
import { checkNumber } from '../check.js';
import { type Limiter, limiter, once } from '../limit.js';
import { shared } from '../shared.js';
import { joinWords } from './builder/tokenize.js';
import { type Deadline, timedOut } from './failures.js';

export interface Outcome {
  command: string;
  stdout: string;
  stderr: string;
  /** Undefined when the program could not start, or was killed. */
  exitCode: number | undefined;
  isMissing: boolean;
}

const loadExeca = once(() => import('execa'));

/** Runs a program without a shell. Only running out of time throws. */
export async function runProgram(
  binary: string,
  args: readonly string[],
  deadline: Deadline,
  env?: Record<string, string>,
): Promise<Outcome> {
  const { execa } = await loadExeca();
  const result = await execa(binary, args, {
    env,
    stdin: 'ignore',
    timeout: deadline.left(),
    killSignal: 'SIGKILL',
    maxBuffer: 8_000_000,
    reject: false,
  });
  if (result.timedOut) throw timedOut(deadline.timeout, result);
  const { stdout = '', stderr = '', exitCode, shortMessage } = result;
  return {
    command: joinWords([binary, ...args]),
    stdout,
    stderr: stderr || (shortMessage ?? ''),
    exitCode,
    isMissing: result.code === 'ENOENT',
  };
}

/** Engines of one kind share a limit unless they set their own, so that more models do not mean more jobs. */
export function jobLimiter(kind: string, concurrency: number | undefined): Limiter {
  if (concurrency === undefined) return shared(`${kind}-jobs`, () => limiter(availableParallelism()));
  return limiter(Math.floor(checkNumber('concurrency', concurrency, 1, 1024)));
}
