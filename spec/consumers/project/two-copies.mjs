// Usage: node two-copies.mjs <copy> <copy>
//
// Mixes two copies of the library in every way, in both directions. Prints each check that fails.
import assert from 'node:assert/strict';
import { createReadStream, existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';

writeFileSync('note.txt', 'dig here');

const CHECKS = {
  async errors({ b, Treasure }) {
    const error = await Treasure.create({ map: new File(['x'.repeat(9999)], 'a.txt') }).catch((e) => e);
    assert.ok(error instanceof b.ValidationError && error instanceof b.StashError);
    assert.ok(!(new b.StashError('A', 'b') instanceof error.constructor));
  },

  async uploads({ b, Treasure, stored }) {
    const uploads = [
      b.fromPath('note.txt'),
      b.fromBase64(btoa('dig here'), { name: 'note.txt' }),
      b.fromStream(createReadStream('note.txt'), { name: 'note.txt' }),
    ];
    for (const map of uploads) assert.equal(stored(await Treasure.create({ map })), 'dig here');
  },

  async forms({ a, b, Treasure, stored }) {
    const post = (value) => {
      const body = new FormData();
      body.set('map', value);
      return new Request('http://localhost/', { method: 'POST', body });
    };
    const options = { model: Treasure, permit: ['map'] };
    const values = await b.parseForm(post(new File(['dig here'], 'a.txt')), options);
    assert.equal(stored(await Treasure.create(values)), 'dig here');
    const broken = { method: 'POST', body: 'x', headers: { 'content-type': 'multipart/form-data' } };
    await assert.rejects(b.parseForm(new Request('http://localhost/', broken), options), a.RequestError);
  },

  async handler({ a, b, Treasure, stored }) {
    const handler = b.createHandler({ models: [Treasure], authorize: () => true });
    const treasure = await Treasure.create({ map: a.fromPath('note.txt') });
    const response = await handler(new Request(`http://localhost${treasure.fileUrl('map')}`));
    assert.equal(await response.text(), 'dig here');

    const body = new FormData();
    body.set('file', new File(['held'], 'a.txt'));
    const held = await (
      await handler(new Request('http://localhost/uploads', { method: 'POST', body }))
    ).json();
    assert.equal(stored(await Treasure.create({ map: held.upload.identifier })), 'held');
  },

  async maintenance({ a, b, Treasure }) {
    await Treasure.create({ photo: a.sampleUpload() });
    const { done, failed } = await b.regenerate(Treasure, { attr: 'photo' });
    assert.deepEqual([done, failed], [1, []]);
    const { rows, counts } = await b.doctor(Treasure, { prune: true });
    assert.deepEqual([rows, counts.fault], [1, 0]);
    assert.equal((await b.copyFiles(Treasure, { to: a.memory() })).done, 1);
  },

  async 'parts of a model'({ a, b, db, publicRoot }) {
    class Mixed extends a.stash(b.model(db, 'treasures'), {
      name: 'Treasure',
      storage: b.disk({ root: `${publicRoot}/stash` }),
      engine: b.imageMagickEngine(),
      attachments: { photo: { styles: { 'icon.png': '8x8#' } } },
    }) {}
    await Mixed.create({ photo: b.sampleUpload() });
    assert.equal(readFileSync(`${publicRoot}/stash/Treasure/1/photo.icon.png`).readUInt32BE(16), 8);
  },

  // As in Next.js, where each bundle declares the model again on one shared database client.
  async 'one model declared twice'({ a, b, Treasure, Twin, stored }) {
    const { id } = await Treasure.create({ map: a.fromPath('note.txt') });
    await (await Twin.find(id)).update({ map: new File(['moved'], 'a.txt') });
    assert.equal(stored(await Treasure.find(id)), 'moved');
    assert.equal((await b.doctor([Treasure, Twin])).counts.fault, 0);
  },

  async transactions({ a, b, db, Treasure, Twin, stored, publicRoot }) {
    const both = async () => [
      await Treasure.create({ map: a.fromPath('note.txt') }),
      await Twin.create({ map: b.fromPath('note.txt') }),
    ];
    const ways = [(work) => b.transaction(db, work), (work) => db.transaction().execute(work)];
    for (const open of ways) {
      await assert.rejects(
        open(() => both().then(() => Promise.reject(new Error('Undo')))),
        /Undo/,
      );
      assert.deepEqual(await db.selectFrom('treasures').selectAll().execute(), []);
      assert.equal(existsSync(`${publicRoot}/stash/Treasure`), false);
    }
    for (const open of [...ways, (work) => a.transaction(db, () => b.transaction(db, work))]) {
      assert.deepEqual((await open(both)).map(stored), ['dig here', 'dig here']);
    }
  },
};

function setUp(a, b) {
  const [db, publicRoot] = [a.openDatabase(), mkdtempSync('public-')];
  const attachments = { map: { maxSize: 1000 }, photo: { styles: { 'icon.png': '8x8#' } } };
  const [Treasure, Twin] = [a, b].map(
    (copy) =>
      class extends copy.stash(copy.model(db, 'treasures'), { name: 'Treasure', publicRoot, attachments }) {},
  );
  const stored = ({ id }) => readFileSync(`${publicRoot}/stash/Treasure/${id}/map.txt`, 'utf8');
  return { a, b, db, publicRoot, Treasure, Twin, stored };
}

const copies = await Promise.all(process.argv.slice(2).map((path) => import(path)));
const [first, second] = copies.map((copy) => copy.default ?? copy);
assert.notEqual(first.stash, second.stash, 'These are one copy');

process.on('warning', (warning) => console.log(warning));
for (const [name, check] of Object.entries(CHECKS)) {
  for (const pair of [
    [first, second],
    [second, first],
  ]) {
    // A save that misses the open transaction waits for SQLite's one connection, and the process runs dry.
    const hung = new Promise((_, reject) => process.once('beforeExit', () => reject(new Error('Hung'))));
    await Promise.race([check(setUp(...pair)), hung]).catch((error) => console.log(name, error));
    process.removeAllListeners('beforeExit');
  }
}
console.log('Checked.');
