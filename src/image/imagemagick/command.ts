import type { Plan, Stage, Target } from '../plan.js';
import { type Assets, operationArgs } from './operations.js';

/** Gives the arguments that write the current image to the target's file. */
export type Writer = (target: Target) => string[];

export const ALL_FRAMES = '0--1';

/** Parentheses work on a copy, and keep its settings from the other branches. */
export function onCopy(frames: string, args: readonly string[]): string[] {
  return ['(', '-clone', frames, ...args, '-delete', ALL_FRAMES, ')'];
}

function encoderArgs({ format, alpha, matte, quality }: Target, animated: boolean): string[] {
  const args = ['+repage', '-strip', '-orient', 'Undefined', '-depth', '8'];
  if (quality) args.push('-quality', `${quality}`);
  if (alpha && matte) args.push('-background', matte, '-alpha', 'remove', '-alpha', 'off');
  if (format === 'tiff') args.push('-compress', 'LZW');
  if (format === 'gif' && alpha) args.push('-channel', 'A', '-threshold', '50%', '+channel');
  if (format === 'gif' && animated) args.push('-set', 'dispose', 'Background', '-layers', 'OptimizeFrame');
  return args;
}

/** The whole tree of a plan as one command line, to follow the arguments that load the source. */
export function planArgs(plan: Plan, assets: Assets, write: Writer): string[] {
  const frames = plan.animated ? ALL_FRAMES : '0';

  const stageArgs = ({ targets, branches }: Stage, isRaw: boolean): string[] => [
    ...targets.flatMap((target) => onCopy(frames, [...encoderArgs(target, plan.animated), ...write(target)])),
    ...branches.flatMap((branch, index) => {
      const startsRaw = branch.operation.op === 'raw' && !isRaw;
      const args = [
        ...(startsRaw ? ['-background', branch.fill] : []),
        ...operationArgs(branch.operation, branch.fill, assets),
        ...stageArgs(branch, isRaw || startsRaw),
      ];
      // The last branch may use the image up, which frees its memory.
      return index === branches.length - 1 ? args : onCopy(ALL_FRAMES, args);
    }),
  ];

  return stageArgs(plan, false);
}
