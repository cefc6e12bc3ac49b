import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import * as assert from 'uvu/assert';

export const TYPE = { type: 'text/plain' };
export const MIB = 2 ** 20;
export const DAY = 24 * 3_600_000;

export const put = (storage, key, content, options = TYPE) =>
  storage.put(key, Readable.from(typeof content === 'string' ? Buffer.from(content) : content), options);

export const read = async (storage, key, range?) => buffer((await storage.open(key, range)).body);
export const text = async (storage, key) => String(await read(storage, key));

export async function keysOf(storage, folder = '') {
  const keys: string[] = [];
  for await (const { key } of storage.list(folder)) keys.push(key);
  return keys.sort();
}

export async function* failingAfter(size) {
  yield randomBytes(size);
  throw Object.assign(new Error('The client went away.'), { code: 'BODY_FAILED' });
}

export async function fails(attempt, code, message = /./) {
  const error = await (async () => (typeof attempt === 'function' ? attempt() : attempt))().then(
    () => undefined,
    (reason) => reason,
  );
  assert.is(error?.code, code, `expected ${code}, got ${error?.stack ?? 'no error'}`);
  assert.match(error.message, message);
}

/** Runs a job of `writer.ts` in another process. */
export function startWriter(job, config) {
  const script = fileURLToPath(new URL('writer.ts', import.meta.url));
  return spawn(process.execPath, ['--import', 'tsx', script, job, JSON.stringify(config)], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
}

export async function killMidPut(config) {
  const writer = startWriter('stall', config);
  await once(writer.stdout, 'data');
  writer.kill('SIGKILL');
  await once(writer, 'exit');
}

/** What saves do, in folders that other writers share and keep emptying. Leaves no key behind. */
export async function churn(storage, name, rounds, size = 10) {
  for (let round = 0; round < rounds; round++) {
    const [staged, final] = [`.staging/Model/${name}-${round}/file`, `Model/${round % 2}/${name}`];
    const bytes = randomBytes(size);
    await put(storage, staged, bytes);
    await storage.move(staged, final, TYPE);
    assert.ok((await keysOf(storage, 'Model/')).includes(final));
    assert.ok((await read(storage, final)).equals(bytes));
    await storage.delete([final, `${final}.absent`]);
  }
}
