import { once } from 'node:events';
import { DataTypes, Model, Sequelize } from 'sequelize';
import { disk, memory, plain, stash } from 'stash-magic';
import { createHandler } from 'stash-magic/http';
import { sequelizeAdapter } from 'stash-magic/sequelize';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { attacherOf } from '../../src/attachment/record/index.js';
import { sqlite3 } from '../orm/support/sqlite3.js';
import { tempFolder } from '../support/temp.js';
import { failure, textFile, treasures } from '../support/treasures.js';

const column = (extra = {}) => ({ name: 'map.png', type: 'image/png', size: 10, t: 'abcdef0123', ...extra });
const text = JSON.stringify(column());
const urlOf = (id) => `/stash/Treasure/${id}/map.png?v=abcdef01`;

test('a row keeps its other fields as they are, and is not changed', () => {
  const { Treasure } = treasures({ map: {}, stamp: {}, photos: { many: true } });
  const row = { id: 1, found: new Date(0), worth: 2n, errors: 3, save: 'x', map: text, photos: null };
  const data = plain(Object.freeze(row), Treasure);
  const map = { name: 'map.png', type: 'image/png', size: 10, url: urlOf(1), styles: {} };
  assert.equal(data, { ...row, map, photos: [] });
  assert.equal(structuredClone(data), data);
  assert.equal(plain([row, null], Treasure), [data, null]);
  assert.is(plain(undefined, Treasure), undefined);
  assert.equal(plain({ name: 'no key, no files' }, Treasure), { name: 'no key, no files' });
});

test('related rows are converted at any depth, also under a table with no attachments', () => {
  const { Treasure } = treasures();
  const island = { id: 9, owner: null, chests: [{ id: 1, map: text, twin: { id: 2, map: text } }] };
  const data = plain(island, {
    with: { owner: Treasure, chests: { model: Treasure, with: { twin: Treasure } } },
  });
  assert.equal([data.owner, data.chests[0].map.url, data.chests[0].twin.map.url], [null, urlOf(1), urlOf(2)]);
});

test('a relation that is left as raw text is warned of', async () => {
  const { Treasure } = treasures();
  const warned = once(process, 'warning');
  plain({ id: 1, map: null, twins: [{ id: 2, map: text }] }, Treasure);
  assert.match((await warned)[0].message, 'with: { twins: Model }');

  const warnedAgain = once(process, 'warning');
  plain({ id: 1, map: null, likes: [{ twin: { id: 2, map: text } }] }, Treasure);
  assert.match((await warnedAgain)[0].message, "in 'likes'");
});

test('an empty left join needs no key, and plain data stays as it is', () => {
  const { Treasure } = treasures({ map: {}, photos: { many: true } });
  assert.equal(plain({ id: null, map: null, photos: null }, Treasure), { id: null, map: null, photos: [] });
  const data = plain({ id: 1, map: text, photos: null }, Treasure);
  assert.equal(plain(data, Treasure), data);
  assert.throws(
    () => plain({ map: text }, Treasure),
    /A row of Treasure must be selected with its key, 'id'/,
  );
});

test("a record needs no model, and its class's toJSON still hides columns", () => {
  const { Treasure } = treasures();
  class Secretive extends Treasure {
    toJSON() {
      return { ...super.toJSON(), name: undefined };
    }
  }
  const [one, two] = [1, 2].map((id) => Treasure.from({ id, map: text }));
  Object.assign(one, { twin: two });
  Object.assign(two, { twin: one });
  assert.equal(plain(one).twin, { id: 2, map: plain(two).map });
  const row = { id: 1, name: 'hidden', map: text };
  assert.is(plain(Secretive.from(row)).name, undefined);
});

test("Sequelize's included records are converted", async () => {
  const sequelize = new Sequelize({
    dialect: 'sqlite',
    storage: `${tempFolder()}/db`,
    dialectModule: sqlite3,
    logging: false,
  });
  class Ship extends stash(Model, {
    name: 'Ship',
    storage: memory(),
    adapter: sequelizeAdapter(),
    attachments: { flag: {} },
  }) {}
  const Port = sequelize.define('Port', { name: DataTypes.STRING });
  Port.hasMany(Ship.init({}, { sequelize }));
  await sequelize.sync();
  await Ship.create({ PortId: (await Port.create({ name: 'Bay' })).id, flag: textFile('a') });
  const [port] = structuredClone(plain(await Port.findAll({ include: Ship })));
  assert.instance(port.createdAt, Date);
  assert.match(port.Ships[0].flag.url, /Ship\/1\/flag\.txt\?v=/);
  await sequelize.close();
});

test('a private file gets a URL only when asked, and the URL works', async () => {
  const attachments = { map: { storage: disk({ root: tempFolder() }) } };
  const { Treasure, row } = treasures(attachments, { secret: 'sixteen or more characters' });
  await Treasure.create({ map: textFile('Dig here.') });
  assert.is(plain(row(), Treasure).map.url, null);
  const { url } = plain({ chest: row() }, { signed: true, with: { chest: Treasure } }).chest.map;
  const handler = createHandler({ models: [Treasure], authorize: () => false });
  assert.is(await (await handler(new Request(`http://localhost${url}`))).text(), 'Dig here.');
});

test('mistakes are refused', async () => {
  const { Treasure } = treasures();
  const wrong = [
    [Promise.resolve([]), Treasure],
    [{ map: text }, Treasure],
    [{ id: 1 }, class {}],
    [{ id: 1 }, { twin: Treasure }],
    [{ id: 1, twin: {} }, { with: { twin: undefined } }],
  ];
  for (const args of wrong) await failure('INVALID_OPTION', () => plain(...args));
});

test("fileField, toJSON and plain read each of a gallery's files a fixed number of times", () => {
  const readsPerFile = (count) => {
    const { Treasure } = treasures({ photos: { many: true, editable: ['crop'], styles: { 'a.png': '9x' } } });
    const files = Array.from({ length: count }, (_, key) =>
      column({ name: `photos-${key}.png`, k: `${key}`, t: `t${key}` }),
    );
    const treasure = Treasure.from({ id: 1, photos: JSON.stringify(files) });
    let reads = 0;
    for (const file of attacherOf(treasure, 'photos').stored) {
      for (const [name, value] of Object.entries(file))
        Object.defineProperty(file, name, { get: () => ++reads && value });
    }
    assert.is(treasure.fileField('photos').split('data-name=').length - 2, count);
    assert.equal([treasure.toJSON().photos.length, plain(treasure).photos.length], [count, count]);
    return reads / count;
  };
  const few = readsPerFile(20);
  assert.ok(few > 0 && readsPerFile(200) <= few * 1.1);
});

test.run();
