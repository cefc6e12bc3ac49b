import { readdirSync, readFileSync } from 'node:fs';
import { fromPath } from 'stash-magic';
import * as contract from 'stash-magic/adapter';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { asKey } from '../../src/orm/keys.js';
import { failure, textFile, treasures } from '../support/treasures.js';

const UUID = '123e4567-e89b-12d3-a456-426614174000';

test('asKey gives the id that a column of the type can hold', () => {
  for (const [id, type, dialect, expected] of [
    ['7', 'serial', 'postgres', 7],
    [-7n, 'Int', 'sqlite', -7],
    ['2147483647', 'INTEGER', 'postgres', 2147483647],
    ['2147483648', 'INTEGER', 'postgres', undefined],
    ['2147483648', 'INTEGER', 'sqlite', 2147483648],
    ['32768', 'smallint', 'postgres', undefined],
    ['9007199254740993', 'bigserial', 'postgres', 9007199254740993n],
    ['9223372036854775808', 'BigInt', 'sqlite', undefined],
    ['9223372036854775808', 'bigint unsigned', 'mysql', 9223372036854775808n],
    ['07', 'int', 'mysql', undefined],
    ['7x', 'int', 'mysql', undefined],
    [1.5, 'int', 'mysql', undefined],
    [UUID, 'uuid', 'postgres', UUID],
    ['7', 'UUID', 'postgres', undefined],
    ['user-1', 'UUID', 'sqlite', 'user-1'],
    [7, 'varchar(20)', 'mysql', '7'],
    ['a\0', 'text', 'postgres', undefined],
    [{ gt: 0 }, 'text', 'postgres', undefined],
  ]) {
    assert.is(asKey(id, type, dialect), expected, `${id} as ${type} on ${dialect}`);
  }
});

test('a change that has been settled gives no columns, since its files are gone', async () => {
  const { Treasure, files } = treasures();
  const treasure = Treasure.new({ map: textFile('map') });
  const change = await contract.stageSave(treasure);
  await change.settle();
  await failure('ALREADY_SETTLED', () => change.beforeWrite());
  await treasure.save();
  assert.equal(files(), ['Treasure/1/map.txt']);
});

test('an upload cannot be turned into the text of a column', () => {
  const upload = fromPath('island.jpg');
  const isRefusal = (error) => error.code === 'ATTACHMENT_BYPASSED' && error.message.includes('island.jpg');
  assert.throws(() => JSON.stringify({ upload }), isRefusal);
  assert.throws(() => `${upload}`, isRefusal);
});

test('the adapters import nothing of the library but its public contract', () => {
  for (const orm of ['sequelize', 'typeorm', 'drizzle', 'prisma']) {
    const folder = new URL(`../../src/orm/${orm}/`, import.meta.url);
    const code = readdirSync(folder).map((name) => readFileSync(new URL(name, folder), 'utf8'));
    const imports = new Set(code.join('').match(/'\.\.\/[^']*'/g));
    for (const name of ['index', 'peers', 'shared', 'limit']) imports.delete(`'../../${name}.js'`);
    assert.equal([...imports], ["'../adapter.js'"]);
  }
});

test('the docs name every value of the contract', () => {
  const page = readFileSync(new URL('../../docs/reference/adapters.md', import.meta.url), 'utf8');
  assert.equal(
    Object.keys(contract).filter((name) => !page.includes(`\`${name}(`)),
    [],
  );
});

test.run();
