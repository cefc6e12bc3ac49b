import { sql } from 'kysely';
import { doctor, regenerate, stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { connect, startDatabase } from '../support/databases.js';
import { filesUnder, tempFolder } from '../support/temp.js';
import { textFile } from '../support/treasures.js';
import { age, labelled, plant } from './support.js';

const KEYS = {
  bigint: (n) => `900719925474099${n}`,
  uuid: (n) => `00000000-0000-4000-8000-00000000000${n}`,
};

for (const [dialect, types] of [
  ['postgres', ['bigint', 'uuid']],
  ['mysql', ['uuid']],
]) {
  test(`regenerates and prunes on ${dialect}, with one connection and keys that are no numbers`, async () => {
    const server = await startDatabase(dialect);
    const db = connect(await server.createDatabase(), { poolSize: 1 });
    for (const type of types) {
      const [table, idOf, publicRoot] = [`by_${type}`, KEYS[type], tempFolder()];
      await sql`create table ${sql.id(table)} (code ${sql.raw(type)} primary key, map json)`.execute(db);
      const declare = (label) =>
        class Treasure extends stash(model(db, table, { key: 'code' }), {
          publicRoot,
          attachments: { map: { styles: { 'a.txt': labelled(label) } } },
        }) {};
      for (const n of [3, 4, 5, 6]) await declare('old').create({ code: idOf(n), map: textFile('map') });
      await db.deleteFrom(table).where('code', '=', idOf(6)).execute();
      const Treasure = declare('new');

      assert.equal(await regenerate(Treasure, { stale: true, startId: idOf(4) }), {
        done: 2,
        skipped: 0,
        failed: [],
      });
      assert.equal(await regenerate(Treasure, { stale: true }), { done: 1, skipped: 2, failed: [] });
      plant(publicRoot, 'stash/Treasure/tmp/map.txt');
      age(publicRoot);
      const report = await doctor(Treasure, { prune: true });
      assert.equal(report.counts, { fault: 0, note: 0, fixed: 2 }, JSON.stringify(report.findings));
      const kept = [3, 4, 5].flatMap((n) => [`${idOf(n)}/map.a.txt`, `${idOf(n)}/map.txt`]);
      assert.equal(filesUnder(`${publicRoot}/stash/Treasure`), [...kept, 'tmp/map.txt']);
    }
    await db.destroy();
    await server.stop();
  });
}

test.run();
