import { readFileSync, statSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { invalidOption } from '../errors.js';
import type { Flags, Values } from './command.js';
import { note } from './output.js';

export const ENV_FLAGS = {
  'env-file': { value: 'path', multiple: true, help: 'Read environment variables from here (default: .env)' },
  'no-env-file': { help: 'Do not read .env' },
} as const satisfies Flags;

const isFile = (path: string) => statSync(path, { throwIfNoEntry: false })?.isFile() === true;

/** The real environment wins over every file, and a later file over an earlier one. */
export function loadEnv(values: Values<typeof ENV_FLAGS>): void {
  const files = values['env-file'] ?? (values['no-env-file'] ? [] : defaultFiles());
  const variables: Record<string, string> = Object.assign({}, ...files.map(read));
  // Some versions of Node have acted on --env-file already, but they expand nothing.
  const unset = Object.entries(variables).filter(([name, text]) => (process.env[name] ?? text) === text);
  for (const [name] of unset) delete process.env[name];
  const expanded = unset.map(([name, text]) => [name, expand(text, { ...variables, [name]: undefined })]);
  Object.assign(process.env, Object.fromEntries(expanded));
}

function defaultFiles(): string[] {
  // Frameworks disagree on whether it counts, and a guess could pair the files with the wrong database.
  if (isFile('.env.local')) note('.env.local is not read unless you name it with --env-file.');
  return ['.env'].filter(isFile);
}

function read(path: string): object {
  try {
    return parseEnv(readFileSync(path, 'utf8').replace(/^\uFEFF/, ''));
  } catch {
    throw invalidOption('--env-file', 'a file that can be read', path);
  }
}

/**
 * Fills in `$NAME`, `${NAME}` and `${NAME:-default}`, and reads `\$` as a dollar sign, as Next.js does. An unknown
 * name stays, since it may be part of a password.
 */
function expand(text: string, variables: NodeJS.ProcessEnv): string {
  return text.replace(/\\\$|\$\{(\w+)(?::-([^}]*))?\}|\$([A-Z]\w*)/g, (whole, braced, fallback, bare) => {
    const name = braced ?? bare;
    if (!name) return '$';
    const inFile = variables[name];
    const value = process.env[name] ?? (inFile && expand(inFile, { ...variables, [name]: undefined }));
    return value || (fallback ?? value ?? whole);
  });
}
