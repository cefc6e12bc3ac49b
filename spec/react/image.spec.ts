// Peers: oldest
import { createElement } from 'react';
import { renderToStaticMarkup } from 'react-dom/server';
import { plain, responsive } from 'stash-magic';
import { StashImage, StashPicture } from 'stash-magic/react';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { treasures } from '../support/treasures.js';

const { Treasure } = treasures({ map: { styles: responsive('c', [400, 800]) } });
const map = JSON.stringify({
  name: 'map.jpg',
  type: 'image/jpeg',
  size: 10,
  t: 'abcdef0123',
  w: 1200,
  h: 800,
});
const file = plain({ id: 1, map }, Treasure).map;
const render = (component, props) => renderToStaticMarkup(createElement(component, props));
const at = (style) => `/stash/Treasure/1/map.${style}?v=abcdef01`;

test('StashImage gives its size and srcset, and passes other props on', () => {
  assert.is(
    render(StashImage, { file, styleName: 'c-400.webp', sizes: '50vw', className: 'round', alt: 'Bay' }),
    `<img loading="lazy" src="${at('c-400.webp')}" alt="Bay" width="400" height="267" ` +
      `srcSet="${at('c-400.webp')} 400w, ${at('c-800.webp')} 800w" sizes="50vw" class="round"/>`,
  );
});

test('StashPicture puts the sources first, best first', () => {
  const html = render(StashPicture, { file, styleName: 'c-800.jpg' });
  assert.equal(html.match(/<\w+|image\/\w+/g), [
    '<picture',
    '<source',
    'image/avif',
    '<source',
    'image/webp',
    '<img',
  ]);
});

test('with no file, both give the fallback', () => {
  for (const component of [StashImage, StashPicture]) {
    assert.equal([render(component, { file: null }), render(component, { fallback: 'None' })], ['', 'None']);
  }
});

test.run();
