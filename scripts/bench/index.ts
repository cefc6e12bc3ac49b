// npm run bench -- [photos] [--rounds=5] [--only=styles,helpers,bursts]
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import sharp from 'sharp';
import { describeImageMagick } from '../../src/image/imagemagick/index.js';
import { drawPhoto } from './job.js';
import { benchBursts, benchHelpers } from './overhead.js';
import { benchStyles } from './styles.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '5' },
    only: { type: 'string', default: 'styles,helpers,bursts' },
  },
});
const folder = mkdtempSync(join(tmpdir(), 'stash-bench-'));
process.once('exit', () => rmSync(folder, { recursive: true, force: true }));

const named = positionals.map((path) => resolve(process.env.INIT_CWD ?? '.', path));
const first = named[0] ?? (await drawPhoto(join(folder, 'drawn.jpg')));
const { version } = await describeImageMagick();
console.log(
  `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}, ` +
    `ImageMagick ${version}, sharp ${sharp.versions.sharp}\n`,
);

const parts = values.only.split(',');
if (parts.includes('styles'))
  await benchStyles(named.length ? named : [first], folder, Number(values.rounds));
if (parts.includes('helpers')) await benchHelpers(first, folder);
if (parts.includes('bursts')) await benchBursts(first, folder);
