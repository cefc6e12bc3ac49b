import type { Plan, PlanNode, Target } from '../plan/plan.js';
import { type Assets, operationArgs } from './operations.js';

/** Gives the arguments that write the current image to the target's file. */
export type Writer = (target: Target) => string[];

const ALL_FRAMES = '0--1';

/** Parentheses work on a copy, and keep its settings from the other branches. */
function onCopy(frames: string, args: readonly string[]): string[] {
  return ['(', '-clone', frames, ...args, '-delete', ALL_FRAMES, ')'];
}

/** The whole tree of a plan as one command line, to follow the arguments that load the source. */
export function planArgs(plan: Plan, assets: Assets, write: Writer): string[] {
  const frames = plan.animated ? ALL_FRAMES : '0';

  const nodeArgs = ({ targets, branches }: PlanNode, isRaw: boolean): string[] => [
    ...targets.flatMap((target, index) => {
      // A long animation may not fit in the pixel cache twice.
      const isLastUse = plan.animated && branches.length === 0 && index === targets.length - 1;
      return isLastUse ? write(target) : onCopy(frames, write(target));
    }),
    ...branches.flatMap((branch, index) => {
      const startsRaw = branch.operation.op === 'raw' && !isRaw;
      const args = [
        ...(startsRaw ? ['-background', branch.fill] : []),
        ...operationArgs(branch.operation, branch.fill, assets),
        ...nodeArgs(branch, isRaw || startsRaw),
      ];
      // The last branch may use the image up, which frees its memory.
      return index === branches.length - 1 ? args : onCopy(ALL_FRAMES, args);
    }),
  ];

  return nodeArgs(plan, false);
}
