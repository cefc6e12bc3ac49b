import { hasCode } from '../../errors.js';
import type { Output } from '../engine.js';
import { corrupt, ImageFailure, unreadable } from '../failures.js';
import { isAnimation } from '../headers/header.js';
import { type Plan, type Planning, planJob, type Target } from '../plan/plan.js';
import { MAX_SIDE, startFrom } from '../plan/rewrite.js';
import { sameSize } from '../plan/size.js';
import { type Picture, readHeader } from '../probe.js';
import { planArgs } from './command.js';
import { workingSize } from './large.js';
import { CODERS, type Demand, type Input, inputOf, loadArgs, readArgs } from './load.js';
import type { Assets } from './operations.js';
import type { Session } from './session.js';
import { joinSlices } from './slices.js';
import { type Writing, writing } from './write.js';

/** Reading failed, but for want of a decoder, a permission, disk space or a living process. */
const NOT_THE_IMAGE = /delegate|security policy|unable to (load|open)|unsupported codec|no space|was killed/i;

/** Decodes the source and nothing else, so that whatever goes wrong is the source's fault. */
async function verify(input: Input, demand: Demand, session: Session): Promise<void> {
  const args = ['-respect-parentheses', ...(await readArgs(input, demand, session)).flat(), 'null:'];
  try {
    await session.run(args);
  } catch (error) {
    if (!(error instanceof ImageFailure) || NOT_THE_IMAGE.test(error.stderr)) throw error;
    // At a resource limit, the PNG and HEIF readers say why they gave up only in the log.
    await session.run(['-debug', 'exception', ...args]).catch((logged) => {
      if (!(logged instanceof ImageFailure)) throw logged;
    });
    const reason = /^\S+: (?!no images defined)([^`'@\n]+)/.exec(error.stderr)?.[1];
    throw corrupt(reason?.trim() ?? 'it cannot be decoded.', error);
  }
}

async function runPlan(input: Input, plan: Plan, assets: Assets, session: Session): Promise<void> {
  const slices = await loadArgs(input, plan, session);
  const writings: Writing[] = [];
  const parts = new Map<Target, string[]>();
  const sliceOf = (target: Target) => {
    const [path, earlier] = [session.scratch.file(), parts.get(target) ?? []];
    parts.set(target, [...earlier, path]);
    const memo = `mpr:last${[...parts.keys()].indexOf(target)}`;
    return { ...target, path, slice: { isFirst: earlier.length === 0, memo } };
  };
  const write = (target: Target) => {
    const animation = plan.animated ? input.header.animation : undefined;
    const next = writing(slices.length > 1 ? sliceOf(target) : target, animation, session);
    writings.push(next);
    return next.args;
  };
  const args = slices.flatMap((load, index) => {
    const work = [...load, ...planArgs(plan, assets, write)];
    return index === slices.length - 1 ? work : ['(', ...work, '-delete', '0--1', ')'];
  });
  await session.run(['-respect-parentheses', ...args, 'null:']).catch(async (error) => {
    if (error instanceof ImageFailure) await verify(input, plan, session);
    throw error;
  });
  for (const { finish } of writings) await finish?.();
  for (const [target, paths] of parts) await joinSlices(target, paths);
}

export async function render(
  source: Picture,
  outputs: readonly Output[],
  assets: Assets,
  session: Session,
): Promise<void> {
  const coder = CODERS.get(source.type);
  const header = coder && (await readHeader(source));
  if (!coder || !header) throw unreadable('ImageMagick', source.type);
  const input = await inputOf(source.path, coder, header, session);
  if (outputs.length === 0)
    return verify(input, { needs: { width: 1, height: 1 }, animated: isAnimation(header) }, session);

  const attempt = async (from: Input, planning?: Planning) => {
    for (const plan of planJob(from.header, outputs, planning)) {
      await runPlan(from, plan, assets, session);
    }
  };
  try {
    await attempt(input);
  } catch (error) {
    // Rounded down, or the decoder would not halve an odd side.
    const half = { width: header.width >> 1 || 1, height: header.height >> 1 || 1 };
    const smaller = coder === 'jpeg' ? half : workingSize(header);
    if (hasCode(error, 'IMAGE_TOO_LARGE'))
      return attempt(input, {
        rewrite: sameSize(smaller, header) ? undefined : startFrom(smaller),
        maxSide: MAX_SIDE,
      });
    if (!(error instanceof ImageFailure)) throw error;
    // Browsers show an image whose profile is broken as if it had none.
    if (!header.icc || !/profile\.c|lcms/i.test(error.stderr)) throw error;
    await attempt({ ...input, header: { ...header, icc: undefined } });
  }
}
