import { invalidOption } from '../../errors.js';
import { boxSteps, type ResizeFlag, resizeStep, type Step } from './steps.js';

const fit = (width?: number, height?: number, flag?: ResizeFlag) => [
  resizeStep('geometry', width, height, flag),
];
const cover = (width?: number, height?: number) => boxSteps('geometry', width, height, '^');
const pad = (width?: number, height?: number) => boxSteps('geometry', width, height);

const SPELLINGS: [RegExp, typeof fit][] = [
  [/^(?<width>\d+)x(?<height>\d+)(?<flag>[><^!])?$/, fit],
  [/^(?<width>\d+)[xw](?<flag>[><])?$/, fit],
  [/^x(?<height>\d+)(?<flag>[><])?$/, fit],
  [/^(?<height>\d+)h(?<flag>[><])?$/, fit],
  [/^(?<width>\d+)l(?<flag>[><])?$/, (side, _, flag) => fit(side, side, flag)],
  [/^(?<width>\d+)x(?<height>\d+)#$/, cover],
  [/^c(?<width>\d+)x(?<height>\d+)$/, cover],
  [/^\[(?<width>\d+)x(?<height>\d+)\]$/, pad],
];

export function parseGeometry(text: string): Step[] {
  for (const [pattern, toSteps] of SPELLINGS) {
    const parts = pattern.exec(text)?.groups;
    if (!parts) continue;
    const [width, height] = [parts.width, parts.height].map((side) => (side ? Number(side) : undefined));
    return toSteps(width, height, parts.flag as ResizeFlag | undefined);
  }
  const examples = "'200x300', '200x300>', '200x300#', '[200x300]', '200w', '300h' or '300l'";
  throw invalidOption('A geometry', `written like ${examples}`, text);
}

/** True exactly when `parseGeometry` takes the text. */
export function isGeometry(text: string): boolean {
  try {
    return parseGeometry(text).length > 0;
  } catch {
    return false;
  }
}
