import { subscribe } from 'node:diagnostics_channel';
import { statSync } from 'node:fs';
import { parseForm } from 'stash-magic/http';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { bytesOf, failure, imageFile, textFile } from '../support/treasures.js';
import { formOf, post } from './browser.js';
import { site } from './site.js';

const contentOf = async (record, file = 'map') =>
  Buffer.concat(await (await record.openFile(file)).toArray());
const identifierOf = async (world, file) => (await (await world.upload(file)).json()).upload.identifier;

/** The values of one form in each way that a file can arrive. */
async function* formsWith(world, file) {
  const parse = (input) => parseForm(input, { model: world.Treasure, permit: ['map'] });
  yield parse(post(formOf({ map: file })));
  yield parse(formOf({ map: file }));
  yield parse(post(formOf({ map: await identifierOf(world, file) })));
}

test('several records save one upload: in turn, at once, and to another model', async () => {
  const [world, other] = [site(), site({ stamp: {} })];
  for await (const values of formsWith(world, textFile('gold', 'Q3 sales.txt'))) {
    const create = () => world.Treasure.create(values);
    const records = [...(await Promise.all([create(), create()])), await create(), await create()];
    for (const record of records) {
      assert.equal(
        [String(await contentOf(record)), record.fileInfo('map').originalName],
        ['gold', 'Q3 sales.txt'],
      );
    }
    assert.is(String(await contentOf(await other.Treasure.create({ stamp: values.map }), 'stamp')), 'gold');
  }
  assert.not.ok(world.files().some((key) => key.startsWith('.uploads')));
});

test('the second record gets the bytes that were sent, though the first shrank its original', async () => {
  const world = site({ map: { original: '20x20>' }, stamp: {} });
  const file = await imageFile('bay.png');
  for await (const values of formsWith(world, file)) {
    assert.is((await world.Treasure.create(values)).fileInfo('map').width, 20);
    assert.equal(
      await contentOf(await world.Treasure.create({ stamp: values.map }), 'stamp'),
      await bytesOf(file),
    );
  }
});

test("the second record never gets the first one's replacement", async () => {
  const { Treasure } = site();
  const values = await parseForm(post(formOf({ map: textFile('gold') })), {
    model: Treasure,
    permit: ['map'],
  });
  const { id } = await Treasure.create(values);
  await (await Treasure.find(id)).update({ map: textFile('lead') });
  assert.is((await failure('VALIDATION_FAILED', Treasure.create(values))).errors[0].code, 'uploadExpired');
});

test("a form's file is written and reported once before it is stored", async () => {
  const [received, links] = [[], []];
  subscribe('stash-magic:receive', (message) => received.push(message));
  const { Treasure } = site({ map: { validate: (file) => void links.push(statSync(file.path).nlink) } });
  await Treasure.create(
    await parseForm(post(formOf({ map: textFile('gold') })), { model: Treasure, permit: ['map'] }),
  );
  assert.equal(links, [2]);
  assert.equal(
    received.map(({ name, size, outcome, duration }) => [name, size, outcome, duration > 0]),
    [['notes.txt', 4, 'ok', true]],
  );
});

test.run();
