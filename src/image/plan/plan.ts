import { isOpaque, onWhite, TRANSPARENT } from '../builder/color.js';
import type { Step } from '../builder/steps.js';
import type { Output, OutputFormat } from '../engine.js';
import { tooLarge } from '../failures.js';
import { FORMATS } from '../formats.js';
import { type Header, isAnimation, uprightSize } from '../headers/header.js';
import { type Operation, resolveSteps } from './resolve.js';
import { cutFirst, onSmallerCopy, type Rewrite, shrinkFirst } from './rewrite.js';
import { area, fitsIn, type Size, sameSize } from './size.js';

/** A file to write. */
export interface Target {
  path: string;
  format: OutputFormat;
  size: Size;
  quality: number | undefined;
  /** As plain ImageMagick does, a JPEG keeps the colour detail of a JPEG source. */
  fineChroma: boolean;
  /** Whether the image may have transparency by the time it is written. */
  alpha: boolean;
  /** The colour that replaces transparency, in a format without it. */
  matte: string | undefined;
}

/** A node of the plan's tree: an image, the files that it is written to, and the images that are made from it. */
export interface PlanNode {
  targets: Target[];
  branches: Branch[];
}

export interface Branch extends PlanNode {
  operation: Operation;
  /** The colour of whatever area the operation adds. */
  fill: string;
}

/** All the work that is done from one decode of the source. */
export interface Plan extends PlanNode {
  animated: boolean;
  /** No branch needs more pixels than this, so the decoder may shrink down to it. */
  needs: Size;
  /** Whether the branches start from exactly that size, or each scales for itself. */
  exact: boolean;
}

/** From this ratio on, a size made from a larger one cannot be told from one made from the source. */
const DERIVE_RATIO = 1.9;
const MAX_ENLARGED_PIXELS = 100_000_000;

const turn = (degrees: number): Step => ({ op: 'rotate', degrees });
const FLOP: Step = { op: 'flop' };

/** By EXIF orientation. */
const UPRIGHTING: Record<number, Step[]> = {
  2: [FLOP],
  3: [turn(180)],
  4: [{ op: 'flip' }],
  5: [FLOP, turn(270)],
  6: [turn(90)],
  7: [FLOP, turn(90)],
  8: [turn(270)],
};

function addsArea(operation: Operation): boolean {
  if (operation.op === 'rotate') return operation.degrees % 90 !== 0;
  return operation.op === 'pad' || operation.op === 'deferred';
}

function qualityOf({ steps, format }: Output): number | undefined {
  let quality = FORMATS[format].quality;
  for (const step of steps) {
    if (step.op === 'quality' && FORMATS[format].quality) quality = step.value;
    // A raw `-quality` is still in force when the file is written.
    if (step.op === 'raw' && step.args.includes('-quality')) quality = undefined;
  }
  return quality;
}

function addOutput(root: PlanNode, output: Output, operations: readonly Operation[], header: Header): void {
  const { path, format, steps } = output;
  const background = steps.findLast((step) => step.op === 'background')?.color;
  const matte = FORMATS[format].alpha ? undefined : onWhite(background ?? 'white');
  let { alpha } = header;
  let node = root;
  for (const operation of operations) {
    let fill = addsArea(operation) ? (matte ?? background ?? TRANSPARENT) : 'white';
    if (operation.op === 'raw') fill = background ?? 'white';
    alpha ||= operation.op === 'raw' || !isOpaque(fill);
    const key = JSON.stringify(operation);
    let branch = node.branches.find(
      (other) => other.fill === fill && JSON.stringify(other.operation) === key,
    );
    if (!branch) {
      branch = { operation, fill, targets: [], branches: [] };
      node.branches.push(branch);
    }
    node = branch;
  }
  const size = operations.at(-1)?.to ?? { width: header.width, height: header.height };
  const { fineChroma = false } = header;
  node.targets.push({ path, format, size, quality: qualityOf(output), fineChroma, alpha, matte });
}

/** Makes each scaled image a branch of the smallest of its siblings that is still much larger. */
function deriveSmallFromLarge(node: PlanNode, size: Size, minPixels: number): void {
  for (const branch of node.branches) deriveSmallFromLarge(branch, branch.operation.to, minPixels);
  const shrunk = node.branches
    .filter(({ operation }) => operation.op === 'scale' && fitsIn(operation.to, size))
    .sort((a, b) => area(a.operation.to) - area(b.operation.to));
  for (const small of shrunk) {
    const large = shrunk.find(
      ({ operation: { to } }) => area(to) >= minPixels && fitsIn(small.operation.to, to, DERIVE_RATIO),
    );
    if (!large) continue;
    large.branches.push(small);
    node.branches.splice(node.branches.indexOf(small), 1);
  }
}

function planDecoding(root: PlanNode, source: Size, animated: boolean): Plan {
  const onlyScales = root.branches.every(({ operation }) => operation.op === 'scale');
  if (root.targets.length > 0 || !onlyScales) return { ...root, animated, needs: source, exact: true };
  const [only, ...others] = root.branches;
  if (only && others.length === 0) {
    const { targets, branches, operation } = only;
    return { targets, branches, animated, needs: operation.to, exact: true };
  }
  const needs = {
    width: Math.max(...root.branches.map(({ operation }) => operation.to.width)),
    height: Math.max(...root.branches.map(({ operation }) => operation.to.height)),
  };
  return { ...root, animated, needs, exact: false };
}

/** A width alone, as in `1200w`, can make a long screenshot too tall to write. It is then made narrower. */
function withinSide(steps: readonly Step[], max: number): readonly Step[] {
  if (max === Infinity) return steps;
  const last = steps.findLastIndex(({ op }) => op === 'resize' || op === 'extent' || op === 'crop');
  const step = steps[last];
  if (step?.op !== 'resize' || (step.flag && step.flag !== '>') || steps.some(({ op }) => op === 'raw'))
    return steps;
  return steps.with(last, {
    ...step,
    width: Math.min(step.width ?? max, max),
    height: Math.min(step.height ?? max, max),
  });
}

export interface Planning {
  /** Applied to the operations of each output. */
  rewrite?: Rewrite;
  /** No size is made from another of fewer pixels: where branches run at once, waiting would cost more. */
  deriveFromPixels?: number;
  /** The longest side that the engine can write. */
  maxSide?: number;
}

/** One plan for the still outputs and one for the animated, where there are any. */
export function planJob(
  header: Header,
  outputs: readonly Output[],
  { rewrite, deriveFromPixels = 0, maxSide = Infinity }: Planning = {},
): Plan[] {
  const source = { width: header.width, height: header.height };
  const uprighting = resolveSteps(UPRIGHTING[header.orientation ?? 1] ?? [], source);
  const upright = uprightSize(header);
  const { fullSize = upright } = header;
  const roots = new Map<boolean, PlanNode>();
  for (const output of outputs) {
    const animated = isAnimation(header) && FORMATS[output.format].animates;
    const steps = resolveSteps(
      withinSide(output.steps, Math.min(maxSide, FORMATS[output.format].maxSide ?? Infinity)),
      fullSize,
    );
    const fitted = sameSize(fullSize, upright) ? steps : onSmallerCopy(steps, fullSize, upright);
    const ordered = shrinkFirst(cutFirst([...uprighting, ...fitted], source), source);
    const operations = rewrite ? rewrite(ordered, source) : ordered;
    for (const { op, to } of operations) {
      const pixels = area(to) * (animated ? header.frames : 1);
      if (op === 'deferred' || pixels <= Math.max(MAX_ENLARGED_PIXELS, 2 * header.pixels)) continue;
      throw tooLarge(`a step would enlarge it to ${to.width}x${to.height}. Ask for a smaller size.`);
    }
    const root = roots.get(animated) ?? { targets: [], branches: [] };
    roots.set(animated, root);
    addOutput(root, output, operations, header);
  }
  return [...roots].map(([animated, root]) => {
    deriveSmallFromLarge(root, source, deriveFromPixels);
    return planDecoding(root, source, animated);
  });
}
