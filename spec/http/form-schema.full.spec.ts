import { ValidationError } from 'stash-magic';
import { parseForm } from 'stash-magic/http';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import * as v from 'valibot';
import { z } from 'zod';
import { failure, imageFile, textFile, treasures } from '../support/treasures.js';
import { errorsOf, formOf, namesOf, post, submit } from './browser.js';
import { scratchFolders } from './scratch.js';

test.after.each(() => assert.equal(scratchFolders(), []));

const { Treasure } = treasures({ map: { types: ['image/*'], required: true }, photos: { many: true } });
const SCHEMAS = [
  z.object({ map_tooltip: z.string().min(2), map_size: z.coerce.number().int() }),
  v.objectAsync({
    map_tooltip: v.pipe(v.string(), v.minLength(2)),
    map_size: v.pipe(v.string(), v.transform(Number), v.integer()),
  }),
];
const [schema] = SCHEMAS;
const parse = (input, options = {}) =>
  parseForm(input, { model: Treasure, permit: ['map', 'photos'], schema, ...options });
const codesOf = ({ errors }) => errors.map(({ attr, code }) => `${attr}:${code}`);

test('values are converted, from a request or a FormData, whether or not permit lists them', async () => {
  const data = formOf({ map_tooltip: 'Bay', map_size: '12', id: '99', map: await imageFile('bay.png') });
  for (const schema of SCHEMAS) {
    for (const permit of [['map'], ['map', 'map_tooltip', 'map_size']]) {
      for (const input of [data, post(data)]) {
        const { map, ...columns } = await parse(input, { schema, permit });
        assert.equal(columns, { map_tooltip: 'Bay', map_size: 12 });
        assert.is((await Treasure.create({ map, ...columns })).map.type, 'image/png');
      }
    }
  }
});

test("the schema's errors come beside the files', and the good files are kept for the next try", async () => {
  const data = formOf({
    map_tooltip: 'Bay',
    map_size: 'many',
    map: textFile('x'),
    photos: textFile('1', 'a.txt'),
  });
  for (const schema of SCHEMAS) {
    for (const input of [data, post(data)]) {
      const error = await failure('VALIDATION_FAILED', parse(input, { schema }));
      assert.instance(error, ValidationError);
      assert.equal(codesOf(error), ['map_size:schema', 'map:types']);
      assert.equal(error.fields, { map_tooltip: 'Bay', map_size: 'many' });

      const shown = Treasure.new(error.values);
      const [map, photos] = ['map', 'photos'].map((attr) => shown.fileField(attr, { errors: error.errors }));
      assert.equal(
        [namesOf(map), namesOf(photos), errorsOf(map)],
        [[], ['a.txt'], `Map ${error.errors[1].message}`],
      );
      const again = submit(map + photos, {
        map_tooltip: 'Bay',
        map_size: '1',
        map: await imageFile('bay.png'),
      });
      assert.is((await Treasure.create(await parse(again, { schema }))).photos[0].size, 1);
    }
  }
});

test('with the record, a missing file is reported too', async () => {
  const refuse = async (record) =>
    codesOf(await failure('VALIDATION_FAILED', parse(formOf({ map_size: '1' }), { record })));
  assert.equal(await refuse(Treasure.new()), ['map_tooltip:schema', 'map:required']);
  assert.equal(await refuse(await Treasure.create({ map: await imageFile('bay.png') })), [
    'map_tooltip:schema',
  ]);
});

test('a schema sets no column that it does not name, that permit leaves out, or that is an attachment', async () => {
  const data = formOf({ name: 'Bay', id: '99', $ACTION_ID_1: '' });
  const name = z.string();
  for (const schema of [
    z.looseObject({ name }),
    z.strictObject({ name }),
    v.looseObject({ name: v.string() }),
  ]) {
    assert.equal(await parse(data, { schema }), { name: 'Bay' });
  }
  const table = z.object({ name, id: z.string().optional(), map: z.string().nullable().default(null) });
  assert.equal(await parse(data, { schema: table, permit: ['name', 'map'] }), { name: 'Bay' });
  const error = await failure(
    'INVALID_OPTION',
    parse(data, { schema: z.object({ id: name }), permit: ['name'] }),
  );
  assert.match(error.message, "includes 'id'");
  await failure('INVALID_OPTION', parse(data, { schema: { name } }));
  await failure('BAD_REQUEST', parse(formOf({ name: 'a\0' }), { schema: z.object({ name }) }));
});

test('lists reach the schema as lists, and an object keeps its numbers', async () => {
  const schema = z.object({ tags: z.array(z.string()), price: z.number().optional() });
  assert.equal(await parse(formOf({ 'tags[]': 'a' }), { schema }), { tags: ['a'] });
  assert.equal(await parse(post(formOf({ tags: ['a', 'b', 'c'] })), { schema }), { tags: ['a', 'b', 'c'] });
  assert.equal(await parse({ tags: ['a'], price: 5 }, { schema }), { tags: ['a'], price: 5 });
  assert.equal(codesOf(await failure('VALIDATION_FAILED', parse({ tags: ['a', 1] }, { schema }))), [
    'tags.1:schema',
  ]);
});

test.run();
