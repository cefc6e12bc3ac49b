import { writeFile } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import type { Sharp } from 'sharp';
import { messageOf, StashError } from '../../errors.js';
import { allFinished } from '../../limit.js';
import type { Bitmap } from '../convert/tiff.js';
import type { Output } from '../engine.js';
import { ImageFailure, timedOut } from '../failures.js';
import { isAnimation } from '../headers/header.js';
import { type Branch, type Plan, type PlanNode, planJob, type Target } from '../plan/plan.js';
import { splitInTwo } from '../plan/split.js';
import type { Picture } from '../probe.js';
import { open, withinTime } from './bitmap.js';
import { type Decoded, decode, type Input, inputOf, isTimeout, transcode } from './decode.js';
import { apply } from './operations.js';
import type { Assets } from './overlays.js';

/** On a large photo, Huffman tables of its own triple the time of encoding to save a few percent. */
const OPTIMISE_UP_TO_PIXELS = 250_000;

/** Making a size from an image smaller than this is too quick to be worth waiting for. */
const DERIVE_FROM_PIXELS = 250_000;

const CORES = availableParallelism();
let runningJobs = 0;

function encoder(pixels: Sharp, target: Target, timing: Decoded['timing']): Sharp {
  const { format, quality, matte, fineChroma, size } = target;
  const image = matte ? pixels.flatten({ background: matte }) : pixels;
  switch (format) {
    case 'jpeg':
      return image.jpeg({
        quality,
        chromaSubsampling: fineChroma || (quality ?? 0) >= 90 ? '4:4:4' : '4:2:0',
        optimiseCoding: size.width * size.height <= OPTIMISE_UP_TO_PIXELS,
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

/** Equal styles are encoded once: a small image is often the same at `800x800>` and `1600x1600>`. */
async function write(targets: Target[], pixels: () => Sharp, timing: Decoded['timing'], assets: Assets) {
  const encoded = new Map<string, Promise<Buffer>>();
  const files = targets.map(async (target) => {
    const key = JSON.stringify({ ...target, path: undefined });
    const encode = () => withinTime(encoder(pixels(), target, timing), assets.deadline).toBuffer();
    const bytes = encoded.get(key) ?? attempt(target.format, assets, encode);
    encoded.set(key, bytes);
    await writeFile(target.path, await bytes);
  });
  await allFinished(files);
}

/** A scale, a cut, or both in that order, can run in the pipeline that encodes their only file. */
function asOnePipeline(
  branch: Branch,
  bitmap: Bitmap,
): { targets: Target[]; pixels: () => Sharp } | undefined {
  const isScale = branch.operation.op === 'scale';
  const [next] = branch.branches;
  const last = isScale && next && branch.targets.length + branch.branches.length === 1 ? next : branch;
  const { operation, targets, branches } = last;
  const isSimple = operation.op === 'cut' || (isScale && last === branch);
  // sharp would remove transparency before it scales, which changes the edges.
  if (!isSimple || branches.length > 0 || targets.length > 1 || bitmap.frames > 1 || bitmap.channels !== 3)
    return undefined;
  const pixels = () => {
    const image = isScale ? open(bitmap).resize({ ...branch.operation.to, fit: 'fill' }) : open(bitmap);
    return operation.op === 'cut'
      ? image.extract({ left: operation.at.x, top: operation.at.y, ...operation.to })
      : image;
  };
  return { targets, pixels };
}

/** Branches and files run at once, each on a thread of its own. Branches start first, since they take longer. */
async function runNode(node: PlanNode, { bitmap, timing }: Decoded, assets: Assets): Promise<void> {
  const branches = node.branches.map(async (branch) => {
    const direct = asOnePipeline(branch, bitmap);
    if (direct) return write(direct.targets, direct.pixels, timing, assets);
    const result = await attempt(branch.operation.op, assets, () => apply(bitmap, branch, assets));
    await runNode(branch, { bitmap: result, timing }, assets);
  });
  await allFinished([...branches, write(node.targets, () => open(bitmap), timing, assets)]);
}

async function runPlan(input: Input, plan: Plan, assets: Assets): Promise<void> {
  const { targets, branches } = plan;
  // No other format's encoder is as sure to succeed, and any failure here is blamed on the source.
  const only = targets.length === 1 && !branches.length && targets.find(({ format }) => format === 'jpeg');
  const bytes = only && (await transcode(input, plan, assets.deadline, (image) => encoder(image, only, {})));
  if (only && bytes) return writeFile(only.path, bytes);
  await runNode(plan, await decode(input, plan, assets.deadline), assets);
}

function plansFor({ header }: Input, outputs: readonly Output[]): Plan[] {
  const groups = 2 * runningJobs <= CORES ? splitInTwo(header, outputs) : [outputs];
  return groups.flatMap((group) => planJob(header, group, { deriveFromPixels: DERIVE_FROM_PIXELS }));
}

export async function render(source: Picture, outputs: readonly Output[], assets: Assets): Promise<void> {
  runningJobs++;
  await renderAll(source, outputs, assets).finally(() => runningJobs--);
}

async function renderAll(source: Picture, outputs: readonly Output[], assets: Assets): Promise<void> {
  const { deadline } = assets;
  const input = await inputOf(source, deadline);
  if (outputs.length === 0) {
    const needs = { width: Math.min(input.header.width, 64), height: Math.min(input.header.height, 64) };
    await decode(input, { needs, exact: true, animated: isAnimation(input.header) }, deadline);
  }
  await allFinished(plansFor(input, outputs).map((plan) => runPlan(input, plan, assets)));
}

export { decodeHeic } from './heic.js';
