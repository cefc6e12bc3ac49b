import { disk } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tempFolder } from '../support/temp.js';
import { failure, textFile, treasures } from '../support/treasures.js';
import { elementsOf, errorsOf, formOf, itemsOf, send, shown } from './browser.js';
import { site } from './site.js';

const find = (html, wanted) => elementsOf(html).find(({ tag, type }) => tag === wanted || type === wanted);

test('the outer element tells a script the rules', async () => {
  const photos = {
    many: true,
    maxCount: 3,
    maxSize: 500,
    types: ['image/png', 'video/*'],
    editable: ['alt', 'crop'],
  };
  const { Treasure } = treasures({ photos }, { basePath: '/files', locale: () => 'fr' });
  const html = Treasure.new().fileField('photos', {
    cropRatio: 1.5,
    direct: true,
    prefix: 'a.',
    html: { id: 'x' },
  });
  const { tag, text, ...attributes } = find(html, 'stash-field');
  assert.equal(attributes, {
    id: 'x',
    'data-name': 'a.photos',
    'data-upload-url': '/files/uploads?model=Treasure&attr=photos&locale=fr',
    'data-presign-url': '/files/uploads/presign?model=Treasure&attr=photos&locale=fr',
    'data-many': '',
    'data-max-size': '500',
    'data-max-count': '3',
    'data-crop-ratio': '1.5',
  });
  assert.is(find(html, 'file').accept, 'image/png,video/*');
  await failure('INVALID_OPTION', () => Treasure.new().fileField('photos', { cropRatio: 0 }));
  await failure('INVALID_OPTION', () => treasures({ map: { editable: ['name'] } }));
});

test('the file input is required only while there is no file', async () => {
  const { Treasure } = treasures({ map: { required: true, extensions: ['txt', '.md'] } });
  const { required, accept } = find(Treasure.new().fileField('map'), 'file');
  assert.equal([required, accept], ['', '.txt,.md']);
  assert.is(
    find((await Treasure.create({ map: textFile('x') })).fileField('map'), 'file').required,
    undefined,
  );
});

test('names, text and messages stay text', async () => {
  const nasty = `"'><script>{name}&amp;$&`;
  const { Treasure } = treasures({ map: { editable: ['title'] } });
  const record = await send(
    Treasure,
    null,
    formOf({ name: 'bad', map: textFile('x', nasty), 'map.title': nasty }),
  );
  const html = record.fileField('map', { label: nasty, errors: [{ attr: 'map', message: nasty }] });
  assert.not.match(html, '<script');
  assert.equal([shown(html, nasty, 'title'), errorsOf(html)], [nasty, `${nasty} ${nasty}`]);
});

test('every control has a label, and the input points at its errors', async () => {
  const { Treasure } = treasures({
    photos: { many: true, editable: ['title', 'alt', 'copyright', 'group'] },
  });
  const record = await Treasure.create({ photos: [textFile('x')] });
  const html = record.fileField('photos', { errors: [{ attr: 'photos', message: 'is dull' }] });
  const elements = elementsOf(html);
  assert.equal(
    elements.filter(({ tag }) => tag === 'label').map(({ text }) => text.trim()),
    ['Title', 'Alternative text', 'Copyright', 'Group', 'Position', 'Remove', 'Add files'],
  );
  assert.is(elements.filter(({ tag, type }) => tag === 'input' && type !== 'hidden').length, 7);
  assert.is(elements.find(({ id }) => id === find(html, 'file')['aria-describedby']).text, 'Photos is dull');
});

test('no English is left once every string is replaced', async () => {
  const keys =
    'label choose replace add remove position title alt copyright group size unsaved replaced'.split(' ');
  const el = Object.fromEntries(keys.map((key) => [`field.${key}`, 'λ']));
  const editable = ['title', 'alt', 'copyright', 'group'];
  const attachments = { map: { editable }, stamp: { editable }, photos: { many: true, editable } };
  const { Treasure } = treasures(attachments, { locale: 'el', locales: { el } });
  const file = textFile('x', '1');
  await Treasure.create({ map: file, photos: [file] });
  const record = await send(Treasure, 1, formOf({ name: 'bad', map: file, photos: file }));
  for (const attr of Object.keys(attachments))
    assert.match(record.fileField(attr).replace(/<[^>]*>/g, ''), /^[λ1 ]+$/);
  assert.match(record.fileField('map', { text: { remove: 'Ξ {name}' } }), 'Ξ 1');
});

test('the links of private and of held files work', async () => {
  const map = { storage: disk({ root: tempFolder() }) };
  for (const options of [{}, { secret: undefined }]) {
    const { Treasure, get, asked } = site({ map }, options);
    await Treasure.create({ map: textFile('stored') });
    const record = await send(Treasure, 1, formOf({ name: 'bad', map: textFile('held') }));
    const texts = [];
    for (const item of itemsOf(record.fileField('map')))
      texts.push(await (await get(item['data-url'])).text());
    assert.equal(texts, ['stored', 'held']);
    assert.equal(
      asked.map(({ action }) => action),
      'secret' in options ? ['read', 'preview'] : ['preview'],
    );
  }
});

test.run();
