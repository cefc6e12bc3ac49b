// Usage: node --import tsx spec/upload/measure-memory.ts <stream|web|path|blob|url> [host]
// Prints how far saving 1 GiB raises this process's peak resident memory.
import { openAsBlob, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { fromPath, fromUrl } from 'stash-magic';
import { tempFolder } from '../support/temp.js';
import { treasures } from '../support/treasures.js';
import { chunks } from './support.js';

const [kind, host] = process.argv.slice(2);
const source = join(tempFolder(), 'source');
const { Treasure } = treasures({ map: { maxSize: 2 ** 30 } });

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
  return (await Treasure.create({ map: await SOURCES.get(kind)(size) })).map.size;
}

await take(2 ** 16); // Loads the lazy modules.
const before = process.memoryUsage.rss();
const size = await take(2 ** 30);
const addedMegabytes = Math.round((process.resourceUsage().maxRSS * 1024 - before) / 1e6);
console.log(JSON.stringify({ size, addedMegabytes }));
