// Usage: node --import tsx spec/upload/measure-memory.ts <stream|web|path|blob|url> [host]
// Prints how far receiving and inspecting 1 GiB raises this process's peak resident memory.
import { openAsBlob, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { fromUrl } from '../../src/upload/from-url.js';
import { inspectFile } from '../../src/upload/inspect.js';
import { receive } from '../../src/upload/receive.js';
import { fromPath } from '../../src/upload/sources.js';
import { toUpload } from '../../src/upload/upload.js';
import { tempFolder } from '../support/temp.js';
import { chunks } from './support.js';

const [kind, host] = process.argv.slice(2);
const source = join(tempFolder(), 'source');
const target = join(tempFolder(), 'target');

const SOURCES = new Map([
  ['stream', (size) => Readable.from(chunks(size))],
  ['web', (size) => ReadableStream.from(chunks(size))],
  ['path', () => fromPath(source)],
  ['blob', () => openAsBlob(source)],
  ['url', (size) => fromUrl(`http://${host}/${size}`, { allowHosts: [host] })],
]);

async function take(size) {
  writeFileSync(source, '');
  truncateSync(source, size);
  const upload = toUpload(await SOURCES.get(kind)(size));
  const received = await receive(upload, target, { maxSize: size, timeout: 60_000 });
  await inspectFile(target, received);
  return received.size;
}

await take(2 ** 16); // Loads the lazy modules.
const before = process.memoryUsage.rss();
const size = await take(2 ** 30);
const addedMegabytes = Math.round((process.resourceUsage().maxRSS * 1024 - before) / 1e6);
console.log(JSON.stringify({ size, addedMegabytes }));
