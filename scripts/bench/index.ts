// npm run bench -- [photos] [--rounds=11] [--only=sharp,imagemagick,helpers,bursts,growth]
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import sharp from 'sharp';
import { describeImageMagick } from '../../src/image/imagemagick/index.js';
import { benchGrowth } from './growth.js';
import { CORPUS_PHOTOS, drawPhoto } from './inputs.js';
import { benchBursts, benchHelpers } from './overhead.js';
import { benchImageMagick, benchSharp } from './styles.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '11' },
    only: { type: 'string', default: 'sharp,imagemagick,helpers,bursts,growth' },
  },
});
const folder = mkdtempSync(join(tmpdir(), 'stash-bench-'));
process.once('exit', () => rmSync(folder, { recursive: true, force: true }));

const named = positionals.map((path) => resolve(process.env.INIT_CWD ?? '.', path));
const corpus = process.env.STASH_CORPUS;
const given = named.length || !corpus ? named : CORPUS_PHOTOS.map((path) => resolve(corpus, path));
const first = given[0] ?? (await drawPhoto(join(folder, 'drawn.jpg')));
const photos = given.length ? given : [first];
const { version } = await describeImageMagick();
console.log(
  `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}, ` +
    `ImageMagick ${version}, sharp ${sharp.versions.sharp}\n`,
);

const parts = values.only.split(',');
if (parts.includes('sharp')) await benchSharp(photos, folder, Number(values.rounds));
if (parts.includes('imagemagick')) await benchImageMagick(photos, folder, Number(values.rounds));
if (parts.includes('helpers')) await benchHelpers(first, folder);
if (parts.includes('bursts')) await benchBursts(first, folder);
if (parts.includes('growth')) await benchGrowth(folder);
