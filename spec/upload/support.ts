import { readFileSync, writeFileSync } from 'node:fs';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { receive } from '../../src/upload/receive.js';
import { inspectFile } from '../../src/upload/sniff/inspect.js';
import { toUpload } from '../../src/upload/upload.js';
import { filesUnder, tempFolder } from '../support/temp.js';

const LIMITS = { maxSize: 10_000_000, timeout: 20_000 };

/** Every byte value, so that any re-encoding shows. */
export const BYTES = Buffer.from(Array.from({ length: 1024 }, (_, index) => index % 256));

/** `size` bytes in fresh 64 KiB buffers, as a socket gives them. */
export function* chunks(size) {
  for (let sent = 0; sent < size; sent += 2 ** 16) yield Buffer.alloc(2 ** 16, 1);
}

export async function received(value, limits = {}, folder = tempFolder()) {
  const path = join(folder, 'received');
  const result = await receive(toUpload(value), path, { ...LIMITS, ...limits });
  return { ...result, bytes: readFileSync(path) };
}

export async function assertArrives(value, bytes = BYTES) {
  const result = await received(value);
  assert.is(result.bytes.toString('hex'), bytes.toString('hex'));
  assert.is(result.size, bytes.length);
  return result;
}

/** Asserts the failure, and that it leaves no file. */
export async function assertFails(value, code, message, limits = {}) {
  const folder = tempFolder();
  const error = await received(value, limits, folder).catch((failure) => failure);
  assert.is(error.code, code, error.message);
  assert.match(error.message, message);
  assert.equal(filesUnder(folder), []);
  return error;
}

const inspected = join(tempFolder(), 'inspected');

export function inspect(content, name?, type?) {
  writeFileSync(inspected, content);
  return inspectFile(inspected, { name, type });
}

/** Runs `work` with the `host:port` of a server on loopback. */
export async function withServer(listener: RequestListener, work) {
  const server = createServer(listener);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  try {
    return await work(`127.0.0.1:${(server.address() as AddressInfo).port}`, server);
  } finally {
    server.closeAllConnections();
    server.close();
  }
}
