import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { stash } from 'stash-magic';
import { checkAdapter } from 'stash-magic/testing';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure } from '../support/treasures.js';
import { freshDatabase, query, SPOIL_COMMIT, stopDatabases, urlOf } from './support/databases.js';
import { expectToCompile, RECORD_TYPES, runExample, sampleOn, workFolder } from './support/examples.js';
import { closeAll, closing } from './support/storage.js';

test.after.each(closeAll);
test.after(stopDatabases);

for (const page of ['sequelize', 'typeorm', 'drizzle']) {
  test(`the example of docs/reference/${page}.md runs`, async () => {
    await runExample(
      workFolder(),
      sampleOn(page),
      await freshDatabase('postgres', 'drop table debts, treasures'),
    );
  });
}

test('the example of docs/reference/adapters.md runs', async () => {
  await runExample(workFolder(), `${sampleOn('adapters')}await pool.end();`, await freshDatabase('postgres'));
});

test('the examples are strictly typed', async () => {
  const sequelize = `
    await Treasure.findAll({ where: { map: null } });
    export const url: string | null | undefined = (await Treasure.findByPk(1))?.toJSON().map?.url;
    made.set('map', fromPath('a')).set({ name: 'a', map: null }).fileUrl('map');
    class Loose extends stash(Model, { adapter: sequelizeAdapter(), attachments: { map: {} } }) {
      override async afterStash() {}
    }
    (await Loose.create({ anything: 1 })).fileUrl('map');`;
  const typeorm = `
    const found = await Treasure.findOneByOrFail({ name: 'a' });
    export const facts: [number, number | undefined] = [found.id, found.map?.size];
    @Entity()
    class Chest extends stash(class {}, { adapter: typeormAdapter(dataSource), attachments: { map: {} } }) {
      @Column('jsonb', { name: 'map_data' }) declare map: import('stash-magic').FileValue | null;
    }
    dataSource.getRepository(Chest).create({ map: new File([], 'a') }).attach('map', Buffer.from('a'));
    // @ts-expect-error: no such attachment
    found.attach('mop', null);
    // @ts-expect-error: no such column
    Treasure.create({ nmae: 'a' });`;
  const drizzle = `
    // @ts-expect-error: Drizzle's own insert takes no upload
    db.insert(treasures).values({ name: 'a', map: fromPath('a') });`;
  await expectToCompile(workFolder(), {
    sequelize: sampleOn('sequelize') + RECORD_TYPES + sequelize,
    drizzle: sampleOn('drizzle') + RECORD_TYPES + drizzle,
    typeorm: sampleOn('typeorm') + typeorm,
  });
});

/** The plain class of docs/reference/adapters.md, up to where the example uses it, with some members of its adapter replaced. */
async function plainSubject(faults = () => ({})) {
  const config = await freshDatabase('postgres');
  process.env.DATABASE_URL = urlOf(config);
  const file = join(workFolder(), 'plain.ts');
  writeFileSync(file, sampleOn('adapters').split('class Treasure')[0]);
  const { Plain, adapter, pool, db } = await import(pathToFileURL(file).href);
  closing(() => pool.end());
  return {
    config,
    define: (options) =>
      class Treasure extends stash(Plain, { ...options, adapter: { ...adapter, ...faults(adapter) } }) {},
    build: (Treasure, values) => Object.assign(new Treasure(), values),
    save: (record) => record.save(),
    destroy: (record) => record.destroy(),
    transaction: (work) => db.transaction(work),
    spoilCommit: (trx) => trx.query(SPOIL_COMMIT),
  };
}

test('the hand-written adapter of docs/reference/adapters.md keeps every rule', async () => {
  assert.is((await checkAdapter(await plainSubject())).length, 27);
});

test('the check names the rules that a faulty adapter breaks', async () => {
  const subject = await plainSubject((sound) => ({
    find: (Model, id) => sound.find(Model, Number.parseInt(id, 10)),
    all: (Model) => sound.all(Model, {}),
  }));
  const { message } = await failure(
    'ADAPTER_NONCONFORMING',
    checkAdapter({ ...subject, transaction: undefined }),
  );
  assert.match(
    message,
    /^The adapter breaks 2 of 16 rules:\n- find takes an id as text.*\n- all lists the records/,
  );
});

test('the check gives up on a lock that never comes', async () => {
  const subject = await plainSubject(() => ({ lock: () => new Promise(() => {}) }));
  const { message } = await failure('ADAPTER_NONCONFORMING', checkAdapter(subject, { timeout: 300 }));
  assert.match(message, /breaks 1 of 27 rules:\n- create stores .* suggests a deadlock/);
});

test('the check leaves a table with rows alone', async () => {
  const subject = await plainSubject();
  await query(subject.config, "insert into treasures (name) values ('precious')");
  await failure('INVALID_OPTION', checkAdapter(subject));
  assert.equal(await query(subject.config, 'select name from treasures'), [{ name: 'precious' }]);
});

test.run();
