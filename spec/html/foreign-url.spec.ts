import { plain } from 'stash-magic';
import { parseForm } from 'stash-magic/http';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { imageProps } from '../../src/html/image/props.js';
import { imageFile, treasures } from '../support/treasures.js';

const URL = 'https://old.example/maps/bay.jpg?size="big"';
const ESCAPED = URL.replaceAll('"', '&quot;');

async function adopted() {
  const styles = { 'a.png': '9x' };
  const world = treasures({ map: { styles, editable: ['title'] }, photos: { many: true, styles } });
  world.sqlite.prepare('insert into treasures (map, photos) values (?, ?)').run(URL, URL);
  const treasure = await world.Treasure.find(1);
  const submit = async (body) =>
    treasure.update(await parseForm(body, { model: world.Treasure, permit: ['name', 'map', 'photos'] }));
  return { ...world, treasure, submit };
}

test('a plain URL stands for the file and its styles in JSON and in tags', async () => {
  const { Treasure, treasure, row } = await adopted();
  const file = { name: 'bay.jpg', type: 'image/jpeg', size: 0, url: URL, styles: { 'a.png': URL } };
  for (const { map, photos } of [treasure.toJSON(), plain(row(), Treasure)])
    assert.equal([map, photos], [file, [file]]);
  assert.equal(imageProps(file, 'a.png'), { src: URL, alt: '' });
  for (const html of [
    treasure.pictureTag('map', 'a.png'),
    treasure.fileField('map'),
    treasure.fileField('photos'),
  ]) {
    assert.match(html, `src="${ESCAPED}"`);
  }
});

test('a form leaves it alone, removes it or replaces it', async () => {
  const { treasure, row, submit } = await adopted();
  const removal = (attr) => /name="([^"]+\.remove)"/.exec(treasure.fileField(attr))[1];
  await submit({ name: 'gold', map: '', photos: '' });
  assert.equal([row().map, row().photos], [URL, URL]);
  await submit({ [removal('map')]: '1', [removal('photos')]: '1', photos: await imageFile() });
  assert.equal([row().map, treasure.photos.length], [null, 1]);

  const other = await adopted();
  await other.submit({ map: await imageFile() });
  assert.is(other.treasure.map.name, 'map.jpg');
});

test.run();
