import { subscribe } from 'node:diagnostics_channel';
import { memory } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { labelled } from '../maintenance/support.js';
import { textFile } from '../support/treasures.js';
import { site } from './site.js';

const events = [];
for (const phase of ['receive', 'render', 'store', 'settle', 'serve']) {
  subscribe(`stash-magic:${phase}`, (event) => events.push({ phase, ...event }));
}
test.before.each(() => {
  events.length = 0;
});

const stocked = (storage) => site({ map: { storage, styles: { 'a.txt': labelled('a') } } });

test('a save and a download publish all five phases, with the documented fields', async () => {
  const { Treasure, get } = stocked(memory());
  await Treasure.create({ map: textFile('map', 'map.txt') });
  await (await get('/stash/Treasure/1/map.a.txt')).text();
  const [model, attr, id, type] = ['Treasure', 'map', 1, 'text/plain'];
  const expected = [
    { phase: 'receive', name: 'map.txt', type, size: 3 },
    { phase: 'render', model, attr, type, styles: ['a.txt'] },
    { phase: 'store', model, attr, size: 3, files: 2 },
    { phase: 'settle', model, id, committed: true },
    { phase: 'serve', model, id, attr, style: 'a.txt', key: 'Treasure/1/map.a.txt', size: 5, status: 200 },
  ];
  assert.is(events.length, expected.length);
  for (const fields of expected) {
    const event = events.find(({ phase }) => phase === fields.phase);
    assert.equal(event, { ...event, ...fields, outcome: 'ok' });
    assert.ok(event.duration >= 0);
  }
});

test('a failure is published with its error', async () => {
  const storage = memory();
  const { Treasure, get } = stocked(storage);
  await Treasure.create({ map: textFile('map') });
  await storage.delete(['Treasure/1/map.txt']);
  await get('/stash/Treasure/1/map.txt');
  storage.put = () => Promise.reject(Object.assign(new Error('The disk is full.'), { code: 'ENOSPC' }));
  await Treasure.create({ map: textFile('map') }).catch(() => {});
  assert.equal(
    events.filter(({ outcome }) => outcome === 'error').map(({ phase, error }) => `${phase} ${error.code}`),
    ['serve NOT_FOUND', 'store ENOSPC'],
  );
});

test.run();
