import { disk } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { readImage } from '../support/images.js';
import { tempFolder } from '../support/temp.js';
import { failure, imageFile, textFile, treasures } from '../support/treasures.js';

const PNG = { name: 'map.png', type: 'image/png', size: 10, t: 'abcdef0123', w: 1200, h: 800 };
const loaded = (Treasure, map = PNG, row = {}) => Treasure.from({ id: 1, map: JSON.stringify(map), ...row });

test('imageTag escapes everything, and takes its text from the columns', () => {
  const { Treasure } = treasures();
  const treasure = loaded(Treasure, PNG, { map_tooltip: '"><script>', map_alternative_text: "Jim's & co" });
  assert.is(
    treasure.imageTag('map', 'mini.gif'),
    '<img src="/stash/Treasure/1/map.mini.gif" title="&quot;&gt;&lt;script&gt;" alt="Jim&#39;s &amp; co" />',
  );
  assert.is(
    loaded(Treasure).imageTag('map', null, { alt: 'Map', class: 'a"b', hidden: true, width: 50, id: null }),
    '<img src="/stash/Treasure/1/map.png" title="" alt="Map" class="a&quot;b" hidden width="50" />',
  );
  assert.throws(() => treasure.imageTag('map', null, { 'x onload': 'y' }), /An HTML attribute/);
  assert.is(new Treasure().imageTag('map'), '');
});

test('ids and stored names stay text in URLs', () => {
  const { Treasure } = treasures();
  const treasure = loaded(Treasure, { ...PNG, name: 'map.a b?#"' }, { id: '../ü' });
  assert.is(treasure.fileUrl('map'), '/stash/Treasure/~2E~2E~2F~C3~BC/map.a%20b%3F%23%22');
  assert.throws(() => treasure.fileUrl('map', '../../2/map.jpg'), /not a style name/);
});

test('srcset offers the styles of the same format and shape, with true sizes', async () => {
  const styles = {
    's.webp': '30w',
    'm.webp': '61x61>',
    'l.webp': '900x900>',
    'sq.webp': '20x20#',
    'o.png': '40w',
  };
  const { Treasure, bytes } = treasures({ map: { styles, metadata: { placeholder: true } } });
  const treasure = await Treasure.create({ map: await imageFile('a.jpg') });
  const at = (style) => `/stash/Treasure/1/map.${style}`;

  assert.is(
    treasure.imageTag('map', 'm.webp', { sizes: '50vw', placeholder: false }),
    `<img src="${at('m.webp')}" title="" alt="" ` +
      `srcset="${at('s.webp')} 30w, ${at('m.webp')} 61w, ${at('l.webp')} 120w" sizes="50vw" width="61" height="41" />`,
  );
  assert.is((await readImage(bytes('Treasure/1/map.m.webp'))).size, '61x41');
  const listed = treasure.imageTag('map', 'sq.webp', { srcset: ['sq.webp', 'o.png'] });
  assert.match(listed, `srcset="${at('sq.webp')} 20w, ${at('o.png')} 40w"`);
  assert.match(listed, /style="background:url\(data:image\/png;base64,[\w+/=]+\) center\/cover"/);
});

test('defaultUrl is a string, a table or a function', () => {
  const urls = (defaultUrl) => {
    const treasure = new (treasures({ map: { defaultUrl } }).Treasure)({ name: 'gold' });
    return [treasure.fileUrl('map'), treasure.fileUrl('map', 'a.gif')];
  };
  assert.equal(urls('/none/:style'), ['/none/original', '/none/a.gif']);
  assert.equal(urls({ 'a.gif': '/a.gif' }), [null, '/a.gif']);
  assert.equal(
    urls((style, { name }) => style && `/${name}/${style}`),
    [null, '/gold/a.gif'],
  );
});

test('toJSON gives file data and URLs, and no lasting URL for a private file', async () => {
  const instructions = { storage: disk({ root: tempFolder() }) };
  const { Treasure } = treasures({
    map: { styles: { 'a.gif': '9x' } },
    stamp: {},
    photos: { many: true },
    instructions,
  });
  const treasure = loaded(Treasure, PNG, { name: 'gold', stamp: null, photos: null });
  treasure.instructions = textFile('a');

  assert.equal(JSON.parse(JSON.stringify(treasure)), {
    id: 1,
    name: 'gold',
    map: {
      ...treasure.map,
      width: 1200,
      height: 800,
      url: '/stash/Treasure/1/map.png',
      styles: { 'a.gif': '/stash/Treasure/1/map.a.gif' },
      image: { sizes: { 'a.gif': { width: 9, height: 6 } }, version: 'abcdef01' },
    },
    stamp: null,
    photos: [],
    instructions: { ...treasure.instructions, originalName: 'notes.txt', url: null, styles: {} },
  });
  assert.match((await failure('PRIVATE_FILE', () => treasure.fileUrl('instructions'))).message, 'signedUrl');
});

test("signedUrl takes its options with or without a style's place", async () => {
  const { Treasure } = treasures({ map: {} }, { secret: 'sixteen or more characters' });
  const treasure = await Treasure.create({ map: textFile('a') });
  for (const args of [[{ download: true }], [null, { download: true }]]) {
    assert.match(
      await treasure.signedUrl('map', ...args),
      /^\/stash\/Treasure\/1\/map\.txt\?.*download=notes\.txt/,
    );
  }
});

test('with versionUrls, a URL changes whenever its bytes may have', async () => {
  const { Treasure } = treasures({ map: { styles: { 'a.png': '9x' } } }, { versionUrls: true });
  const photo = await imageFile('a.png');
  const treasure = await Treasure.create({ map: photo });
  const [originals, styles] = [new Set(), new Set()];
  const steps = [
    () => treasure.update({ name: 'no file changes' }),
    () => treasure.update({ map: photo }),
    () => treasure.imageMagick('map', 'a.png').negate(),
    () => treasure.imageMagick('map').flop(),
  ];
  for (const step of [async () => {}, ...steps]) {
    await step();
    const found = await Treasure.find(1);
    assert.is(found.fileUrl('map', 'a.png'), treasure.fileUrl('map', 'a.png'));
    originals.add(found.fileUrl('map'));
    styles.add(found.fileUrl('map', 'a.png'));
  }
  assert.equal([originals.size, styles.size], [3, 4]);
  assert.match(treasure.fileUrl('map'), /^\/stash\/Treasure\/1\/map\.png\?v=[\w-]+$/);
});

test.run();
