// Usage: burst.ts <default|sharp> <photo> <folder> <uploads>. A process of its own, so that its memory is too.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { fromPath } from 'stash-magic';
import { sharpEngine } from 'stash-magic/sharp';
import { photoModel } from './job.js';
import { milliseconds } from './measure.js';

const [engine, photo = '', folder = '', uploads] = process.argv.slice(2);
const Photo = photoModel(folder, `Burst${engine}${uploads}`, engine === 'sharp' ? sharpEngine() : undefined);
const upload = () => Photo.create({ image: fromPath(photo) });
await upload();

const delay = monitorEventLoopDelay({ resolution: 1 });
delay.enable();
const time = await milliseconds(() => Promise.all(Array.from({ length: Number(uploads) }, upload)));
delay.disable();

const figures = [
  `${(time / 1000).toFixed(1)} s`,
  `${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`,
  `${(delay.percentile(99) / 1e6).toFixed(1)} ms`,
  `${Math.round(delay.max / 1e6)} ms`,
];
console.log(JSON.stringify(figures));
