import { text } from 'node:stream/consumers';
import { DataTypes, Model, Sequelize } from 'sequelize';
import { memory, stash } from 'stash-magic';
import { createHandler, parseForm } from 'stash-magic/http';
import { sequelizeAdapter } from 'stash-magic/sequelize';
import { typeormAdapter } from 'stash-magic/typeorm';
import { BaseEntity, DataSource, EntitySchema } from 'typeorm';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { sqlite3 } from '../orm/support/sqlite3.js';
import { tempFolder } from '../support/temp.js';
import { textFile } from '../support/treasures.js';
import { errorsOf, formOf, namesOf, post, submit } from './browser.js';
import { scratchFolders } from './scratch.js';

const options = () => ({ storage: memory(), attachments: { map: {}, stamp: { required: true } } });

const ORMS = {
  async Sequelize() {
    const storage = `${tempFolder()}/db`;
    const sequelize = new Sequelize({ dialect: 'sqlite', storage, dialectModule: sqlite3, logging: false });
    class Treasure extends stash(Model, { ...options(), adapter: sequelizeAdapter() }) {}
    await Treasure.init({ name: DataTypes.STRING }, { sequelize }).sync();
    return { Treasure, build: (values) => Treasure.build(values), close: () => sequelize.close() };
  },
  async TypeORM() {
    const source = new DataSource({ type: 'better-sqlite3', database: ':memory:', synchronize: true });
    class Treasure extends stash(BaseEntity, { ...options(), adapter: typeormAdapter(source) }) {}
    const file = { type: 'text', nullable: true };
    const columns = { id: { type: 'integer', primary: true, generated: true }, map: file, stamp: file };
    const entities = [new EntitySchema({ name: 'Treasure', target: Treasure, columns })];
    await source.setOptions({ entities }).initialize();
    return { Treasure, build: (values) => Treasure.create(values), close: () => source.destroy() };
  },
};

for (const [name, setUp] of Object.entries(ORMS)) {
  test(`${name}: a refused form keeps its file, and the handler serves it once saved`, async () => {
    const { Treasure, build, close } = await setUp();
    const take = async (data) =>
      build(await parseForm(post(data), { model: Treasure, permit: ['map', 'stamp'] }));
    const refused = await take(formOf({ map: textFile('gold', 'a.txt') }));
    const { errors } = await refused.save().catch((error) => error);
    const [map, stamp] = ['map', 'stamp'].map((attr) => refused.fileField(attr, { errors }));
    assert.equal([namesOf(map), errorsOf(stamp), scratchFolders()], [['a.txt'], 'Stamp is required', []]);

    const saved = await (await take(submit(map + stamp, { stamp: textFile('wax') }))).save();
    const handler = createHandler({ models: [Treasure], authorize: () => true });
    const get = (id) => handler(new Request(`http://shop.test/stash/Treasure/${id}/map.txt`));
    assert.is(await text((await get(saved.id)).body), 'gold');
    for (const id of ['x', '01', '9'.repeat(30)]) assert.is((await get(id)).status, 404, id);
    await close();
  });
}

test.run();
