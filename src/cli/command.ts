import { parseArgs } from 'node:util';
import { invalidOption, messageOf, StashError } from '../errors.js';

export const EXIT = { ok: 0, faults: 1, unusable: 2, interrupted: 130 };

/** `value` is the name of the flag's argument in the help. A flag without it is a switch. */
export type Flags = Record<string, { help: string; value?: string; multiple?: true }>;

export type Values<F extends Flags> = {
  [K in keyof F]?: F[K] extends { multiple: true }
    ? string[]
    : F[K] extends { value: string }
      ? string
      : boolean;
};

export interface Command<F extends Flags = Flags> {
  summary: string;
  example: string;
  flags: F;
  /** Gives the exit code. `exports` are those of the user's module. */
  run(exports: object, values: Values<F>, signal: AbortSignal): Promise<number>;
}

export const command = <const F extends Flags>(definition: Command<F>) => definition as unknown as Command;

export function parse(name: string, flags: Flags, args: string[]) {
  const options = Object.entries(flags).map(([flag, { value, multiple = false }]) => [
    flag,
    { type: value ? 'string' : 'boolean', multiple },
  ]);
  try {
    const help = { type: 'boolean', short: 'h' } as const;
    const { values, positionals } = parseArgs({
      args,
      allowPositionals: true,
      options: { ...Object.fromEntries(options), help },
    });
    return { values: values as Values<Flags>, positionals };
  } catch (cause) {
    const [reason] = messageOf(cause).split(/\.\s/);
    throw new StashError('USAGE', `${reason}. See stash-magic ${name} --help.`);
  }
}

export function helpFor(name: string, { summary, example, flags }: Command): string {
  const rows = Object.entries(flags).map(([flag, { help, value }]) => [
    `--${flag}${value ? ` <${value}>` : ''}`,
    help,
  ]);
  return [
    summary,
    `Usage: stash-magic ${name} <module> [options]`,
    '<module> is a JavaScript or TypeScript file that exports your models.',
    `Options:\n${table([...rows, ['-h, --help', 'Show this help']])}`,
    `Example:\n  stash-magic ${name} ${example}`,
  ].join('\n\n');
}

export function table(rows: string[][]): string {
  const width = Math.max(...rows.map(([left = '']) => left.length));
  return rows.map(([left = '', right]) => `  ${left.padEnd(width)}  ${right}`).join('\n');
}

export function wholeNumber(flag: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (!/^[1-9]\d*$/.test(text)) throw invalidOption(`--${flag}`, 'a whole number above 0', text);
  return Number(text);
}

/** `--ids 1,2 --ids 3` gives all three. */
export function list(texts: string[] | undefined): string[] | undefined {
  return texts?.flatMap((text) => text.split(',')).map((text) => text.trim());
}
