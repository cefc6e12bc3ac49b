import { attacherOf } from '../../../src/attachment/record/index.js';
import { remakeStyles, SavedFile } from '../../../src/attachment/styles/index.js';

export const SEEDED = { map: 'old', photos: ['first', 'second'] };

export const seed = ({ Treasure, upload }, values = {}) =>
  Treasure.create({ ...values, map: upload(SEEDED.map), photos: SEEDED.photos.map(upload) });

/** What can be done to a seeded record. `gives` is `tagsOf` afterwards, when the new upload's tag is 'new'. */
export const operations = {
  create: {
    run: (app, _, tag, values) => app.Treasure.create({ ...values, map: app.upload(tag) }),
    gives: [SEEDED, { map: 'new', photos: [] }],
  },
  replace: {
    run: (app, record, tag, values) => record.update({ ...values, map: app.upload(tag) }),
    gives: [{ ...SEEDED, map: 'new' }],
  },
  remove: {
    run: (_, record, __, values) => record.update({ ...values, map: null }),
    gives: [{ ...SEEDED, map: null }],
  },
  destroy: {
    run: (_, record) => record.destroy(),
    gives: [],
  },
  append: {
    run: (app, record, tag) => record.addFiles('photos', [app.upload(tag)]),
    gives: [{ ...SEEDED, photos: ['first', 'second', 'new'] }],
  },
  'remove an item': {
    run: async (_, record) => record.photos[0] && record.removeFile(record.photos[0]),
    gives: [{ ...SEEDED, photos: ['second'] }],
  },
  reorder: {
    run: (_, record) => record.reorderFiles('photos', record.photos.toReversed()),
    gives: [{ ...SEEDED, photos: ['second', 'first'] }],
  },
  restyle: {
    async run(app, record) {
      const attacher = attacherOf(record, 'map');
      if (!record.map) return;
      await remakeStyles(SavedFile.all(attacher)[0]);
      if (record.map) await record.ensureStyle('map', app.styles[1]);
    },
    gives: [SEEDED],
  },
  rewrite: {
    run: async (_, record) => record.map && record.imageMagick('map').flip(),
    gives: [SEEDED],
    needsImages: true,
  },
};

export const operationsFor = ({ images }) =>
  Object.keys(operations).filter((name) => images || !operations[name].needsImages);

/** Mulberry32: the same seed gives the same choices. Gives whole numbers below `limit`. */
export function seededRandom(state) {
  return (limit) => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) % limit;
  };
}
