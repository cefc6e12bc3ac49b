// A process that writes to a storage beside the specs. Usage: writer.ts <stall | churn> <JSON config>
import { once } from 'node:events';
import { disk } from '../../src/storage/disk.js';
import { churn, MIB, put } from './helpers.js';

const [job, json] = process.argv.slice(2);
const config = JSON.parse(json);

async function openDatabase() {
  const { connect } = await import('../support/databases.js');
  const { databaseStorage } = await import('../../src/orm/kysely/storage/storage.js');
  return databaseStorage(connect(config));
}

async function* stalling() {
  yield Buffer.alloc(MIB, 1);
  yield Buffer.alloc(MIB, 2);
  // The stream reads ahead of the storage, by this many pieces at most.
  for (let piece = 0; piece < 32; piece++) yield Buffer.alloc(1);
  console.log('stalled');
  await once(process.stdin.resume(), 'end');
  process.exit(1);
}

const storage = config.root ? disk(config) : await openDatabase();
if (job === 'stall') await put(storage, 'Model/1/file', stalling());
else await Promise.all([1, 2, 3].map((lane) => churn(storage, `${process.pid}-${lane}`, 40)));
process.exit(0);
