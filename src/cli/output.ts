import { explain, isError } from '../errors.js';

const CLEAR_LINE = '\r\x1b[K';

let status = '';

export const isTerminal = (): boolean => process.stderr.isTTY === true && process.env.TERM !== 'dumb';

/** Results go to standard output. */
export const print = (...lines: string[]): void => write(process.stdout, lines);

/** All else goes to standard error, so that `--json` can be piped. */
export const note = (...lines: string[]): void => write(process.stderr, lines);

export function printJson(value: unknown): void {
  const replacer = (_: string, each: unknown) => {
    if (isError(each)) return { code: Reflect.get(each, 'code'), message: explain(each) };
    return typeof each === 'bigint' ? String(each) : each;
  };
  process.stdout.write(`${JSON.stringify(value, replacer, 2)}\n`);
}

/** Redraws the terminal's last line, which stays below whatever is printed. `''` removes it. */
export function setStatus(line: string): void {
  const fitted = line.slice(0, (process.stderr.columns || 80) - 1);
  if (status || fitted) process.stderr.write(CLEAR_LINE + fitted);
  status = fitted;
}

export const count = (number: number): string => number.toLocaleString('en');

function write(stream: NodeJS.WriteStream, lines: string[]): void {
  const kept = status;
  setStatus('');
  // Ids and file names come from users, and may hold the terminal's control codes.
  stream.write(lines.map((line) => `${line.replace(/\p{Cc}+/gu, ' ')}\n`).join(''));
  setStatus(kept);
}
