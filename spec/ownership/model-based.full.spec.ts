import fc from 'fast-check';
import { stash, withTenant } from 'stash-magic';
import { model } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { warningsDuring } from '../guarantees/harness/install.js';
import { COLUMNS, note, read, styles, world } from './world.js';

// Each run plays random commands against the library and against a plain map of what each row should read.
// Each tenant is a schema. SQLite gives a deleted row's id to the next.

const TENANTS = ['acme', 'globex'];
const CLASS_NAMES = ['Treasure', 'Relic', 'Prize'];
const ATTRS = ['map', 'chart', 'photos'];

class Application {
  tenant = TENANTS[0];
  className = CLASS_NAMES[0];
  uploads = 0;
  /** By tenant and id, each attachment's `{ content, lender }`. A lender is the row that an SQL copy borrows from. */
  rows = new Map(TENANTS.map((tenant) => [tenant, new Map()]));

  constructor(layout) {
    this.world = world();
    this.layout = layout;
    for (const tenant of TENANTS) {
      this.world.sqlite.exec(`attach ':memory:' as ${tenant}; create table ${tenant}.treasures ${COLUMNS}`);
    }
    this.deploy();
  }

  deploy() {
    const { db, storage } = this.world;
    const attachments = Object.fromEntries(ATTRS.map((attr) => [attr, { styles, layout: this.layout }]));
    const declare = (tenant) => {
      const Base = stash(model(db.withSchema(tenant), 'treasures'), { storage, attachments, tenants: {} });
      const Parent = Object.defineProperty(class extends Base {}, 'name', { value: this.className });
      return [Parent, class Gold extends Parent {}];
    };
    this.classes = new Map(TENANTS.map((tenant) => [tenant, declare(tenant)]));
  }

  get table() {
    return this.rows.get(this.tenant);
  }

  /** Every upload has the same size, so that no check can lean on that. */
  upload() {
    return { content: `upload ${String(++this.uploads).padStart(4, '0')}` };
  }

  /** A borrowed file is good only for as long as its lender keeps it. */
  forget(file) {
    if (!file || file.isBorrowed) return;
    for (const row of this.table.values()) {
      for (const each of Object.values(row)) if (each?.isBorrowed && each.lender === file) each.isLost = true;
    }
  }

  async play({ command, pick, other, subclass }) {
    const Model = this.classes.get(this.tenant)[subclass ? 1 : 0];
    const ids = [...this.table.keys()];
    const id = ids[pick % ids.length];
    const row = this.table.get(id);
    const attr = ATTRS[other % ATTRS.length];
    const { sqlite } = this.world;
    const isSound = row && !Object.values(row).some((file) => file?.isLost);

    if (command === 'create' || (!row && command !== 'switch tenant')) {
      const file = this.upload();
      this.table.set((await Model.create({ [attr]: note(file.content) })).id, { [attr]: file });
    } else if (command === 'replace' || command === 'remove') {
      const file = command === 'replace' ? this.upload() : undefined;
      await (await Model.find(id)).update({ [attr]: file ? note(file.content) : null });
      this.forget(row[attr]);
      row[attr] = file;
    } else if (command === 'destroy') {
      await (await Model.find(id)).destroy();
      for (const file of Object.values(row)) this.forget(file);
      this.table.delete(id);
    } else if (command === 'duplicate' && isSound) {
      const copy = await Model.new()
        .copyFilesFrom(await Model.find(id))
        .save();
      this.table.set(
        copy.id,
        mapFiles(row, ({ content }) => ({ content })),
      );
    } else if (command === 'copy by SQL' && isSound) {
      const from = `${this.tenant}.treasures`;
      // An id that has never been used: a copy that came back to its lender's id would be that row again.
      const copy = 1000 * ++this.uploads;
      sqlite.exec(`insert into ${from} select ${copy}, ${ATTRS} from ${from} where id = ${id}`);
      this.table.set(
        copy,
        mapFiles(row, (file) => ({ content: file.content, isBorrowed: true, lender: file.lender ?? file })),
      );
    } else if (command === 'rename class') {
      this.className = CLASS_NAMES[other % CLASS_NAMES.length];
      this.deploy();
    } else if (command === 'rename columns') {
      for (const [tenant, table] of this.rows) {
        sqlite.exec(`update ${tenant}.treasures set map = chart, chart = photos, photos = map`);
        for (const each of table.values())
          Object.assign(each, { map: each.chart, chart: each.photos, photos: each.map });
      }
    } else if (command === 'switch tenant') this.tenant = TENANTS[other % TENANTS.length];
  }

  async check() {
    let owned = 0;
    for (const [tenant, table] of this.rows) {
      for (const [id, row] of table) {
        const record = await withTenant(tenant, () => this.classes.get(tenant)[id % 2].find(id));
        for (const attr of ATTRS) {
          const file = row[attr];
          if (!file) assert.is(record[attr], null);
          if (!file || file.isLost) continue;
          assert.is(await read(record, attr), file.content, `${tenant} ${id} ${attr}`);
          assert.is(await read(record, attr, 'loud.txt'), file.content.toUpperCase());
          if (!file.isBorrowed) owned++;
        }
      }
    }
    assert.is(
      (await this.world.keys()).length,
      2 * owned,
      'nothing is left over, and nothing is in the trash',
    );
  }
}

const mapFiles = (row, change) =>
  Object.fromEntries(ATTRS.map((attr) => [attr, row[attr] && change(row[attr])]));

const COMMANDS =
  'create,replace,replace,remove,destroy,duplicate,copy by SQL,rename class,rename columns,switch tenant';
const step = fc.record({
  command: fc.constantFrom(...COMMANDS.split(',')),
  pick: fc.nat(20),
  other: fc.nat(5),
  subclass: fc.boolean(),
});

for (const layout of [undefined, ':model/:attr/:id/:style.:extension', 'immutable']) {
  test(`each row reads its own bytes, under ${layout ?? 'the default layout'}`, async () => {
    const property = fc.asyncProperty(fc.array(step, { minLength: 15, maxLength: 30 }), async (steps) => {
      const application = new Application(layout);
      const warnings = await warningsDuring(async () => {
        for (const each of steps) {
          await withTenant(application.tenant, () => application.play(each));
          await application.check();
        }
      });
      assert.equal(warnings, []);
    });
    await fc.assert(property, { seed: 13, numRuns: 15, includeErrorInReport: true });
  });
}

test.run();
