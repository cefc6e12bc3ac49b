import { basename, join } from 'node:path';
import sharp from 'sharp';
import { fromPath } from 'stash-magic';
import { sharpEngine } from 'stash-magic/sharp';
import { psnr, readImage } from '../../spec/support/images.js';
import { convertEach, decodeOnly, gmEach, photoModel, STYLES, sharpEach } from './job.js';
import { geometricMean, printTable, race } from './measure.js';

const RATIOS = [
  ['default engine', 'convert per style'],
  ['default engine', 'gm per style'],
  ['sharp engine', 'convert per style'],
  ['sharp engine', 'four sharp pipelines'],
  ['bare decode', 'sharp engine'],
] as const;

export async function benchStyles(photos: string[], folder: string, rounds: number): Promise<void> {
  const models = { default: photoModel(folder, 'Magick'), sharp: photoModel(folder, 'Sharp', sharpEngine()) };
  const columns: { title: string; times: Record<string, number>; fidelity: string[] }[] = [];

  for (const photo of photos) {
    const create = (engine: keyof typeof models) => models[engine].create({ image: fromPath(photo) });
    const contenders = {
      'convert per style': () => convertEach(photo, folder),
      'gm per style': () => gmEach(photo, folder),
      'default engine': () => create('default'),
      'four sharp pipelines': () => sharpEach(photo, folder),
      'sharp engine': () => create('sharp'),
      'bare decode': () => decodeOnly(photo),
    };
    const times = await race(contenders, rounds, ['four sharp pipelines', 'sharp engine', 'bare decode']);
    const fidelity = [];
    for (const engine of ['default', 'sharp'] as const) {
      const record = await create(engine);
      const scores = STYLES.filter(({ cover }) => !cover).map(async ({ name }) =>
        psnr(await readImage(record.filePath('image', name, true)), await readImage(join(folder, name))),
      );
      fidelity.push(`${Math.min(...(await Promise.all(scores))).toFixed(1)} dB`);
    }
    const { width, height } = await sharp(photo).metadata();
    columns.push({ title: `${basename(photo)}, ${((width * height) / 1e6).toFixed(1)} MP`, times, fidelity });
  }

  const titles = columns.map(({ title }) => title);
  printTable([
    ['Median', ...titles],
    ...Object.keys(columns[0]?.times ?? {}).map((name) => [
      name,
      ...columns.map(({ times }) => `${Math.round(times[name] ?? 0)} ms`),
    ]),
  ]);
  printTable([
    ['Times as fast', ...titles, 'Geometric mean'],
    ...RATIOS.map(([fast, slow]) => {
      const ratios = columns.map(({ times }) => (times[slow] ?? 0) / (times[fast] ?? 0));
      return [
        `${fast}, against ${slow}`,
        ...[...ratios, geometricMean(ratios)].map((ratio) => ratio.toFixed(2)),
      ];
    }),
  ]);
  printTable([
    ['Worst PSNR of a fitted style', ...titles],
    ...['default engine', 'sharp engine'].map((name, index) => [
      name,
      ...columns.map(({ fidelity }) => fidelity[index] ?? ''),
    ]),
  ]);
}
