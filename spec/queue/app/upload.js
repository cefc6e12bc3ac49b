// Usage: node upload.js <first id>. Each record's images are as red as its id says.
import { sampleUpload } from 'stash-magic/testing';
import { db, queue, Treasure } from './models.js';

const first = Number(process.argv[2]);
const image = (id) => sampleUpload({ color: [id * 30, 0, 0] });

const replaced = await Treasure.create({ id: first, map: image(0) });
await Treasure.create({ id: first + 1, map: image(first + 1), photos: [image(first + 1), image(first + 1)] });
const deleted = await Treasure.create({ id: first + 2, map: image(0) });
await replaced.update({ map: image(first) });
await deleted.destroy();

await queue.close();
await db.destroy();
