import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import sharp from 'sharp';
import { disk, doctor, regenerate, stash } from 'stash-magic';
import { parseForm } from 'stash-magic/http';
import { model } from 'stash-magic/kysely';
import { copyFiles } from 'stash-magic/maintenance';
import { sharpEngine } from 'stash-magic/sharp';
import { openDatabase } from './job.js';
import { printTable } from './measure.js';

const SIZES = [50, 500] as const;
/** Work that takes only milliseconds is repeated, so that the clock can see it. */
const REPEATS = 20;

/** The processor time of everything that handles a whole gallery, at two sizes. */
export async function benchGrowth(folder: string): Promise<void> {
  const image = await sharp({ create: { width: 16, height: 12, channels: 3, background: 'teal' } })
    .jpeg()
    .toBuffer();
  await measure(join(folder, 'warm-up'), image, 100);
  // A small run is short, so the machine's noise moves it more. It is repeated on both sides of the large one.
  const smallRuns = [];
  for (const run of [1, 2, 3]) smallRuns.push(await measure(join(folder, `small-${run}`), image, SIZES[0]));
  const large = await measure(join(folder, 'large'), image, SIZES[1]);
  for (const run of [4, 5, 6]) smallRuns.push(await measure(join(folder, `small-${run}`), image, SIZES[0]));
  const rows = [...large.times].map(([name, grown]) => {
    const time =
      smallRuns.reduce((sum, { times }) => sum + (times.get(name) ?? Number.NaN), 0) / smallRuns.length;
    return [name, `${time.toFixed(1)} ms`, `${grown.toFixed(1)} ms`, `${(grown / time).toFixed(1)}x`];
  });
  printTable([
    ['Processor time', ...SIZES.map((size) => `${size} images`), 'Growth'],
    ...rows,
    [
      'Most open descriptors',
      String(Math.max(...smallRuns.map((run) => run.descriptors))),
      String(large.descriptors),
      '',
    ],
  ]);
}

async function measure(root: string, image: Buffer, size: number) {
  const db = openDatabase(root, 'Gallery');
  const declare = (width: number) =>
    stash(model(db, 'photos'), {
      name: 'Gallery',
      publicRoot: root,
      engine: sharpEngine(),
      attachments: {
        image: {
          many: true,
          editable: ['alt'],
          styles: { 'a.jpg': `${width}x`, 'b.jpg': '4x', 'c.png': '2x' },
        },
      },
    });
  const [Gallery, Restyled] = [declare(8), declare(6)];
  const files = () => Array.from({ length: size }, (_, n) => new File([new Uint8Array(image)], `${n}.jpg`));

  const times = new Map<string, number>();
  let descriptors = 0;
  const watching = setInterval(() => {
    descriptors = Math.max(descriptors, readdirSync('/dev/fd').length);
  }, 20);
  async function time<T>(name: string, work: () => T | Promise<T>, repeats = 1): Promise<T> {
    const before = process.cpuUsage();
    for (let count = 1; count < repeats; count++) await work();
    const result = await work();
    const { user, system } = process.cpuUsage(before);
    times.set(name, (user + system) / 1000 / repeats);
    return result;
  }

  const record = await time('Save', () => Gallery.create({ image: files() }));
  await time('Replace them all', () => record.update({ image: files() }));
  await time('`toJSON`', () => record.toJSON(), REPEATS);
  await time('`fileField`', () => record.fileField('image'), REPEATS);
  await time('Save a form that edits each', async () => {
    const form = new FormData();
    for (const { key } of record.image) form.set(`image.${key}.alt`, key);
    await record.update(await parseForm(form, { model: Gallery, permit: ['image'] }));
  });
  await time('`regenerate`', () => regenerate(Gallery));
  await time('`regenerate` after a change of style', () => regenerate(Restyled, { stale: true }));
  await time('`doctor`', () => doctor(Restyled));
  await time('`copyFiles`', () => copyFiles(Restyled, { to: disk({ root: join(root, 'copy') }) }));
  await record.reload();
  await time('Duplicate', () => Gallery.new().copyFilesFrom(record).save());
  await time('Destroy', () => record.destroy());
  clearInterval(watching);
  return { times, descriptors };
}
