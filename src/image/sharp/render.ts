import { writeFile } from 'node:fs/promises';
import type { Sharp } from 'sharp';
import { messageOf, StashError } from '../../errors.js';
import { allFinished } from '../../limit.js';
import type { Picture } from '../convert/index.js';
import type { Output } from '../engine.js';
import { ImageFailure, timedOut } from '../failures.js';
import { isAnimation } from '../headers/header.js';
import { type PlanNode, planJob, type Target } from '../plan/plan.js';
import { open, withinTime } from './bitmap.js';
import { type Decoded, decode, inputOf, isTimeout } from './decode.js';
import { apply } from './operations.js';
import type { Assets } from './overlays.js';
import type { Bitmap } from './tiff.js';

/** On a large photo, Huffman tables of its own triple the time of encoding to save a few percent. */
const OPTIMISE_UP_TO_PIXELS = 250_000;

function encoder(bitmap: Bitmap, target: Target, timing: Decoded['timing']): Sharp {
  const { format, quality, matte, fineChroma } = target;
  const image = matte ? open(bitmap).flatten({ background: matte }) : open(bitmap);
  switch (format) {
    case 'jpeg':
      return image.jpeg({
        quality,
        chromaSubsampling: fineChroma || (quality ?? 0) >= 90 ? '4:4:4' : '4:2:0',
        optimiseCoding: bitmap.width * bitmap.height <= OPTIMISE_UP_TO_PIXELS,
      });
    case 'gif':
      // Higher efforts take several times as long over a palette that looks no better.
      return image.gif({ ...timing, effort: 4, keepDuplicateFrames: true });
    case 'webp':
      return image.webp({ ...timing, quality });
    case 'avif':
      return image.avif({ quality, effort: 3 });
    case 'tiff':
      return image.tiff({ compression: 'lzw' });
    default:
      return image.png({ adaptiveFiltering: true });
  }
}

async function attempt<T>(what: string, assets: Assets, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof StashError) throw error;
    if (isTimeout(error)) throw timedOut(assets.deadline.timeout, error);
    throw new ImageFailure('sharp failed', `sharp ${what}`, messageOf(error), error);
  }
}

/** Files and branches run side by side, each on a thread of its own. */
async function runNode(node: PlanNode, { bitmap, timing }: Decoded, assets: Assets): Promise<void> {
  const files = node.targets.map(async (target) => {
    const encode = () => withinTime(encoder(bitmap, target, timing), assets.deadline).toBuffer();
    await writeFile(target.path, await attempt(target.format, assets, encode));
  });
  const branches = node.branches.map(async (branch) => {
    const result = await attempt(branch.operation.op, assets, () => apply(bitmap, branch, assets));
    await runNode(branch, { bitmap: result, timing }, assets);
  });
  await allFinished([...files, ...branches]);
}

export async function render(source: Picture, outputs: readonly Output[], assets: Assets): Promise<void> {
  const { deadline } = assets;
  const input = await inputOf(source, deadline);
  if (outputs.length === 0) {
    const needs = { width: Math.min(input.header.width, 64), height: Math.min(input.header.height, 64) };
    await decode(input, { needs, exact: true, animated: isAnimation(input.header) }, deadline);
  }
  for (const plan of planJob(input.header, outputs)) {
    await runNode(plan, await decode(input, plan, deadline), assets);
  }
}

export { decodeHeic } from './heic.js';
