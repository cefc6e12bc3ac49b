// Prints the figures in the storage docs. Usage: node --import tsx spec/storage/measure.ts <subject>
// A subject is url, list, disk, s3, sqlite, postgres or mysql.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { disk } from '../../src/storage/disk.js';
import { tempFolder } from '../support/temp.js';
import { MIB, put } from './helpers.js';

const subject = process.argv[2];
const peak = () => `peak RSS ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`;

function measureUrl() {
  const storage = disk({ root: 'unused', url: '/stash' });
  const calls = 2_000_000;
  let length = 0;
  const before = process.cpuUsage();
  for (let id = 0; id < calls; id++) length += storage.url(`Treasure/${id}/map.large.jpg`).length;
  console.log(
    `${Math.round((process.cpuUsage(before).user * 1000) / calls)} ns a URL (${length} characters)`,
  );
}

async function measureList() {
  const root = tempFolder();
  for (let id = 0; id < 100_000; id++) {
    mkdirSync(join(root, `Model/${id}`), { recursive: true });
    writeFileSync(join(root, `Model/${id}/file`), '');
  }
  let count = 0;
  for await (const _ of disk({ root }).list('')) {
    if (++count % 20_000 === 0) console.log(`${count} folders: ${peak()}`);
  }
}

async function measureStreams() {
  const { storage, stop } = await start();
  for (const size of [256, 1024]) {
    await put(storage, 'file', megabytes(size));
    let length = 0;
    for await (const chunk of (await storage.open('file')).body) length += chunk.length;
    console.log(`${length / MIB} MiB written and read: ${peak()}`);
    await storage.delete(['file']);
  }
  await stop();
}

function* megabytes(count) {
  for (let piece = 0; piece < count * 16; piece++) yield Buffer.alloc(MIB / 16, piece);
}

async function start() {
  if (subject === 'disk') return { storage: disk({ root: tempFolder() }), stop() {} };
  if (subject === 's3') {
    const { connectS3, startS3 } = await import('../support/s3.js');
    const { s3 } = await import('../../src/storage/s3/index.js');
    const { createBucket, stop } = await startS3();
    const config = await createBucket();
    return { storage: s3({ client: connectS3(config), bucket: config.bucket }), stop };
  }
  const { connect, startDatabase } = await import('../support/databases.js');
  const { databaseStorage } = await import('../../src/orm/kysely/storage/storage.js');
  const { databaseStorageMigration } = await import('../../src/orm/kysely/storage/migration.js');
  const server = await startDatabase(subject);
  const db = connect(await server.createDatabase());
  await databaseStorageMigration().up(db);
  return { storage: databaseStorage(db), stop: () => db.destroy().then(server.stop) };
}

if (subject === 'url') measureUrl();
else if (subject === 'list') await measureList();
else await measureStreams();
