import * as assert from 'uvu/assert';
import { textFile } from '../support/treasures.js';
import { widgetSuite } from './site.js';
import {
  choose,
  fingerOn,
  focused,
  holdUploads,
  item,
  listenTo,
  note,
  pointIn,
  press,
  reaches,
  shownNames,
  storedNames,
  upload,
} from './visitor.js';

const { test, open } = widgetSuite('the form');
const GALLERY = { photos: { many: true } };
const stocked = () => ({ photos: ['a.txt', 'b.txt', 'c.txt'].map((name) => textFile(name, name)) });
const notice = (page, words) => page.getByRole('status').filter({ hasText: words }).waitFor();

/** With no animation, what lies under the pointer does not depend on the moment. */
const STILL = { reducedMotion: 'reduce' };
/** Sortable lifts a copy of the item on a timer, and ignores the pointer until it has. */
const lifted = (page) => page.locator('.sortable-fallback').waitFor();

async function sortableArrives(page, requested) {
  const find = () => requested.find((url) => url.includes('sortable'));
  if (!find()) await page.waitForRequest(/sortable/);
  await page.evaluate((url) => import(url).then(() => {}), find());
}

test('a form that is submitted early waits for every field, and goes once, with its button', async () => {
  const { page, record, posts } = await open({ map: {}, ...GALLERY });
  const held = await holdUploads(page);
  await page.evaluate(
    `document.forms[0].addEventListener('submit', () => { sessionStorage.seen = (sessionStorage.seen ?? '') + 'x' })`,
  );
  await choose(page, 'map', note('map.txt'));
  const map = await held.next();
  await choose(page, 'photos', note('a.txt'));
  await press(page, 'Save');
  await press(page, 'Save');
  await notice(page, 'will be sent when');
  await map.continue();
  await reaches(page, 'map.txt', 'ready');
  assert.is(posts.length, 0);
  await (await held.next()).continue();
  await page.waitForURL('**/saved');
  const saved = await record();
  assert.equal([saved.map.name, storedNames(saved), saved.stamp], ['map.txt', ['a.txt'], 'pressed']);
  assert.equal([posts.length, await page.evaluate('sessionStorage.seen')], [1, 'x']);
});

test('a waiting form stays when an upload fails or is cancelled, until it is submitted again', async () => {
  const { page, save, posts } = await open(GALLERY, { values: stocked() });
  const held = await holdUploads(page);
  await choose(page, 'photos', note('d.txt'));
  const first = await held.next();
  await choose(page, 'photos', note('e.txt'));
  await press(page, 'Save');
  await press(page, 'Cancel: e.txt');
  assert.is(await page.getByRole('status').textContent(), '');
  await press(page, 'Save');
  await first.abort();
  await notice(page, 'Some files were not uploaded');
  assert.equal([posts.length, await focused(page)], [0, 'Retry: d.txt']);
  assert.equal(storedNames(await save()), ['a.txt', 'b.txt', 'c.txt']);
});

test('a required field stops the form exactly while it has no file', async () => {
  const { page, save } = await open({ map: { required: true } }, { values: { map: textFile('Old') } });
  const isValid = () => page.evaluate('document.forms[0].checkValidity()');
  assert.is(await isValid(), true);
  await press(page, 'Remove: notes.txt');
  assert.is(await isValid(), false);
  await upload(page, 'map', note('new.txt'));
  assert.is((await save()).fileInfo('map').originalName, 'new.txt');
});

test('the keyboard reorders, removes and restores, keeping the focus and announcing each step', async () => {
  const { page, save } = await open(GALLERY, { values: stocked() });
  const heard = await listenTo(page);
  await page.evaluate(`changes = 0; document.forms[0].addEventListener('change', () => changes++)`);
  await page.getByRole('button', { name: 'Move later: a.txt' }).focus();
  for (const key of ['Enter', 'Space', 'Enter']) await page.keyboard.press(key);
  assert.equal(
    [await shownNames(page), await focused(page)],
    [['b.txt', 'c.txt', 'a.txt'], 'Move later: a.txt'],
  );
  assert.is((await heard()).at(-1), 'a.txt is now number 3 of 3.');
  assert.is(await page.evaluate('changes'), 2);
  for (const key of ['Tab', 'Enter']) await page.keyboard.press(key);
  assert.is(await focused(page), 'Undo: a.txt');
  await page.keyboard.press('Enter');
  assert.is(await focused(page), 'Remove: a.txt');
  await upload(page, 'photos', note('d.txt'));
  await page.getByRole('button', { name: 'Move earlier: d.txt' }).press('Enter');
  await page.getByRole('button', { name: 'Remove: c.txt' }).press('Enter');
  assert.equal(storedNames(await save()), ['b.txt', 'd.txt', 'a.txt']);
});

test('Sortable is fetched for the second file, and dragging reorders', async () => {
  const { page, save, requested } = await open(GALLERY, { device: STILL });
  await upload(page, 'photos', note('a.txt'));
  assert.equal(
    requested.filter((url) => /sortable|crop/.test(url)),
    [],
  );
  await upload(page, 'photos', note('b.txt'), note('c.txt'));
  await sortableArrives(page, requested);
  const thumb = (name) => item(page, name).locator('.stash-thumb');
  const [from, to] = [await pointIn(thumb('c.txt'), 0.5, 0.5), await pointIn(thumb('a.txt'), 0.1, 0.5)];
  await page.mouse.move(...from);
  await page.mouse.down();
  await page.mouse.move(from[0] - 20, from[1]);
  await lifted(page);
  await page.mouse.move(...to);
  await page.locator('.stash-item:first-child[data-name="c.txt"]').waitFor();
  await page.mouse.up();
  assert.equal(storedNames(await save()), ['c.txt', 'a.txt', 'b.txt']);
});

test('on a touch screen, a finger that rests on a picture drags it', async () => {
  const device = { viewport: { width: 375, height: 700 }, isMobile: true, hasTouch: true, ...STILL };
  const { page, save, requested } = await open(GALLERY, { values: stocked(), device });
  await sortableArrives(page, requested);
  const touch = await fingerOn(page);
  const [from, to] = await Promise.all(['b.txt', 'a.txt'].map((name) => item(page, name).boundingBox()));
  await touch('touchStart', from.x + 50, from.y + 50);
  await page.locator('.sortable-chosen').waitFor();
  await touch('touchMove', from.x + 20, from.y + 50);
  await lifted(page);
  await touch('touchMove', to.x + 20, to.y + 50);
  await page.locator('.stash-item:first-child[data-name="b.txt"]').waitFor();
  await touch('touchEnd');
  assert.equal(storedNames(await save()), ['b.txt', 'a.txt', 'c.txt']);
});

test('adding a file keeps the order that somebody else has saved meanwhile', async () => {
  const { page, save, record } = await open(GALLERY, { values: stocked() });
  const theirs = await record();
  await theirs.reorderFiles('photos', [theirs.photos[2]]);
  await upload(page, 'photos', note('d.txt'));
  assert.equal(storedNames(await save()), ['c.txt', 'a.txt', 'b.txt', 'd.txt']);
});

test('resetting the form brings back what the server sent', async () => {
  const { page, save } = await open(GALLERY, { values: stocked() });
  await upload(page, 'photos', note('d.txt'));
  await press(page, 'Remove: a.txt');
  await press(page, 'Move later: b.txt');
  await page.evaluate('document.forms[0].reset()');
  await upload(page, 'photos', note('e.txt'));
  assert.equal(storedNames(await save()), ['a.txt', 'b.txt', 'c.txt', 'e.txt']);
});

test('a field survives being moved during an upload, and being copied as a history cache does', async () => {
  const { page, save } = await open(GALLERY, { values: stocked() });
  const held = await holdUploads(page);
  await choose(page, 'photos', note('d.txt'));
  await page.evaluate(`document.forms[0].prepend(document.querySelector('stash-field'))`);
  await (await held.next()).continue();
  await reaches(page, 'd.txt', 'ready');
  await choose(page, 'photos', note('unfinished.txt'));
  await page.evaluate('document.body.replaceWith(document.body.cloneNode(true))');
  await press(page, 'Remove: a.txt');
  assert.equal(storedNames(await save()), ['b.txt', 'c.txt', 'd.txt']);
});

test('files that were chosen before the script came are taken over', async () => {
  const prepare = (page) => page.route('**/widget/index.js', (route) => route.abort());
  const { page, save, uploads } = await open(GALLERY, { prepare });
  await choose(page, 'photos', note('early.txt'));
  await page.evaluate(`import('/widget/index.js?late')`);
  assert.equal([storedNames(await save()), uploads.length], [['early.txt'], 1]);
});

test('the form still works when the script does not load', async () => {
  const prepare = (page) => page.route('**/widget/*.js', (route) => route.abort());
  const { page, save, uploads } = await open(GALLERY, { values: stocked(), prepare });
  await item(page, 'b.txt').getByLabel('Remove').check();
  await item(page, 'c.txt').getByLabel('Position').fill('1');
  await choose(page, 'photos', note('d.txt'));
  assert.equal([storedNames(await save()), uploads.length], [['c.txt', 'a.txt', 'd.txt'], 0]);
});

test("every string can be translated: the server's, the page's and the field's", async () => {
  const locales = { fr: { 'field.add': 'Ajouter', 'field.unsaved': 'Pas enregistré', minSize: 'est vide' } };
  const html = { lang: 'fr', 'data-text': JSON.stringify({ remove: 'Supprimer' }) };
  const { page } = await open(
    { photos: { many: true, minSize: 1 } },
    { model: { locale: 'fr', locales }, fields: { photos: { html } } },
  );
  await page.evaluate(`import('/widget/index.js').then(({ configure }) => configure({ text: {
    dropMany: 'ou déposez-les ici', remove: 'Ôter', action: '{action} « {name} »', uploaded: ({ name }) => name + ' reçu',
  } }))`);
  assert.match(await page.locator('.stash-choose').innerText(), /^Ajouter\s+ou déposez-les ici$/);
  const heard = await listenTo(page);
  await choose(page, 'photos', [note('a.txt', 'x'.repeat(1500)), note('vide.txt', '')]);
  await page.getByText('vide.txt est vide').waitFor();
  await reaches(page, 'a.txt', 'ready');
  assert.equal(await heard(), ['a.txt reçu']);
  assert.match(await item(page, 'a.txt').innerText(), /1,5\sko\s+Pas enregistré/);
  await press(page, 'Supprimer « a.txt »');
});

test('a second field for one attachment gets ids of its own, and keeps them after a reset', async () => {
  const { page, Treasure } = await open({ map: {} });
  const errors = [{ attr: 'map', message: 'is dull' }];
  const forms = [{ errors }, {}, { id: 'mine' }].map((options) => Treasure.new().fileField('map', options));
  await page.evaluate((fields) => {
    for (const field of fields) document.body.insertAdjacentHTML('beforeend', `<form>${field}</form>`);
    for (const form of document.forms) form.reset();
  }, forms);
  assert.equal(
    await page.locator('[id]').evaluateAll((all) => all.map(({ id }) => id)),
    ['stash-map', 'stash-map-2', 'stash-map-3', 'mine'].flatMap((id) => [`${id}-errors`, id]),
  );
  assert.is(await page.locator('#stash-map-2').getAttribute('aria-describedby'), 'stash-map-2-errors');
});

test.run();
