import { text } from 'node:stream/consumers';
import { doctor, memory } from 'stash-magic';
import { moveFiles } from 'stash-magic/maintenance';
import * as assert from 'uvu/assert';
import { modelOf } from '../../../src/attachment/model/index.js';
import { keysIn, warningsDuring } from '../../guarantees/harness/install.js';
import { textFile } from '../../support/treasures.js';
import { freshDatabase, query } from './databases.js';
import { closing } from './storage.js';

/** Takes an ORM as `tenantsSuite` does. */
export function ownershipSuite(test, name, open) {
  for (const layout of [undefined, 'immutable', 'files/:hash/:style.:extension']) {
    test(`${name}: files outlast copies and a rename, under ${layout ?? 'the default layout'}`, async () => {
      const config = await freshDatabase('postgres');
      const storage = memory();
      async function deploy(model) {
        const attachments = { map: { layout }, photos: { layout, many: true } };
        const orm = await open(config, { name: model, storage, attachments });
        closing(orm.close);
        return { ...orm, find: (id) => modelOf(orm.Treasure).adapter.find(orm.Treasure, id) };
      }
      const read = async (record) =>
        Promise.all(['map', ...record.photos].map(async (which) => text(await record.openFile(which))));

      const warnings = await warningsDuring(async () => {
        const before = await deploy('Treasure');
        await before.save(before.build({ map: textFile('map'), photos: [textFile('photo')] }));
        await before.save(before.build({}).copyFilesFrom(await before.find(1)));
        await query(config, "update treasures set map = (map::jsonb - 'l' - 'f')::text where id = 2");
        assert.ok((await doctor(before.Treasure, { fix: true })).ok);
        await query(
          config,
          'insert into treasures (map, photos) select map, photos from treasures order by id',
        );

        const { Treasure, find, save, destroy, transaction } = await deploy('Chest');
        const copy = await find(3);
        await transaction((trx) => save(copy.attach('map', textFile('own')), trx));
        assert.equal((await moveFiles(Treasure)).failed, []);
        assert.ok((await doctor(Treasure)).ok);
        assert.not.match((await keysIn(storage)).join(), 'Treasure');
        for (const id of [1, 2, 3, 4]) {
          assert.equal(await read(await find(id)), [id === 3 ? 'own' : 'map', 'photo']);
          await destroy(await find(id));
        }
      });
      assert.equal([warnings, await keysIn(storage)], [[], []]);
    });
  }
}
