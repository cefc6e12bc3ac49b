import { basename, join } from 'node:path';
import { type Engine, fromPath } from 'stash-magic';
import { sharpEngine } from 'stash-magic/sharp';
import { psnr, readImage } from '../../spec/support/images.js';
import { largeFile, otherForms } from './inputs.js';
import { byHand, convertEach, fileModel, isHeic, photoModel, STYLES } from './job.js';
import { printTable, race } from './measure.js';

const ms = (time: number) => `${time.toFixed(time < 100 ? 1 : 0)} ms`;
const ratio = (baseline: number, ours: number) => `${(baseline / ours).toFixed(2)}x`;

/** A whole `create()` on the sharp engine, against code written by hand. */
export async function benchSharp(photos: string[], folder: string, rounds: number): Promise<void> {
  const [Photo, File, hand] = [
    photoModel(folder, 'Sharp', sharpEngine()),
    fileModel(folder, 'File'),
    byHand(folder),
  ];
  const rows = [['Input', 'By hand', 'sharp engine', 'Times as fast', 'Processor time, by hand', 'Ours']];
  const compare = async (path: string, baseline: typeof hand.photo, Model: typeof Photo | typeof File) => {
    const contenders = { theirs: () => baseline(path), ours: () => Model.create({ image: fromPath(path) }) };
    const isSlow = isHeic(path) || Model === File;
    const { theirs, ours } = await race(contenders, isSlow ? Math.min(rounds, 5) : rounds, isSlow ? 1 : 3);
    const processor = isHeic(path) ? ['', ''] : [ms(theirs.processor), ms(ours.processor)];
    rows.push([basename(path), ms(theirs.wall), ms(ours.wall), ratio(theirs.wall, ours.wall), ...processor]);
  };
  const inputs = [...photos, ...(await otherForms(photos, folder))];
  // Starting a child process slows what runs next in this one, so a HEIC comes last.
  for (const path of inputs.filter((path) => !isHeic(path))) await compare(path, hand.photo, Photo);
  await compare(await largeFile(folder), hand.file, File);
  for (const path of inputs.filter(isHeic)) await compare(path, hand.photo, Photo);
  printTable(rows);
}

/** A whole `create()` on the default engine, against one `convert` for each style, and how alike the results are. */
export async function benchImageMagick(photos: string[], folder: string, rounds: number): Promise<void> {
  const modelOf = (name: string, engine?: Engine) => photoModel(folder, name, engine);
  const models = [modelOf('Magick'), modelOf('Likeness', sharpEngine())] as const;
  const rows = [['Input', 'convert per style', 'Default engine', 'Times as fast', 'Worst PSNR', 'On sharp']];
  for (const path of photos) {
    const create = (Model = models[0]) => Model.create({ image: fromPath(path) });
    const { theirs, ours } = await race(
      { theirs: () => convertEach(path, folder), ours: create },
      Math.min(rounds, 7),
    );
    const likeness = [];
    // Plain convert ignores a HEIC's colour profile, so its colours are no reference.
    for (const Model of isHeic(path) ? [] : models) {
      const record = await create(Model);
      const scores = STYLES.filter(({ cover }) => !cover).map(async ({ name }) =>
        psnr(await readImage(record.filePath('image', name, true)), await readImage(join(folder, name))),
      );
      likeness.push(`${Math.min(...(await Promise.all(scores))).toFixed(1)} dB`);
    }
    const [first = '', second = ''] = likeness;
    rows.push([basename(path), ms(theirs.wall), ms(ours.wall), ratio(theirs.wall, ours.wall), first, second]);
  }
  printTable(rows);
}
