import type { CaptionStep, Step } from './steps.js';
import { joinWords, quote } from './tokenize.js';

type Row = [number, number, number];

/** The rows of the matrix of CSS's `sepia()` filter. */
export const SEPIA: [Row, Row, Row] = [
  [0.393, 0.769, 0.189],
  [0.349, 0.686, 0.168],
  [0.272, 0.534, 0.131],
];

/** Keeps ImageMagick from expanding `%w`, `\n` and `&lt;`, or reading the file that `@name` names. */
function literal(text: string): string {
  return text.replace(/[\\%&@]/g, '\\$&');
}

export function captionArgs(
  { text, gravity, color, background, size }: CaptionStep,
  offset = '+0+0',
): string[] {
  return [
    ...['-gravity', gravity, '-fill', color, '-undercolor', background],
    ...(size ? ['-pointsize', `${size}`] : []),
    ...['-annotate', offset, literal(text)],
  ];
}

/** A step as ImageMagick arguments, leaving out those that depend on the image. */
export function stepArgs(step: Step): readonly string[] {
  switch (step.op) {
    case 'resize':
      return ['-resize', `${step.width ?? ''}x${step.height ?? ''}${step.flag ?? ''}`];
    case 'extent':
      return ['-gravity', step.gravity ?? 'center', '-extent', `${step.width}x${step.height}`];
    case 'crop':
      return ['-crop', `${step.width}x${step.height}+${step.x}+${step.y}`, '+repage'];
    case 'rotate':
      return ['-rotate', `${step.degrees}`, '+repage'];
    case 'flip':
      return ['-flip'];
    case 'flop':
      return ['-flop'];
    case 'negate':
      return ['-negate'];
    case 'grayscale':
      return ['-colorspace', 'Gray'];
    case 'sepia':
      return ['-color-matrix', SEPIA.flat().join(',')];
    case 'solarize':
      return ['-solarize', `${step.threshold}%`];
    case 'blur':
      return ['-blur', `0x${step.sigma}`];
    case 'sharpen':
      return ['-unsharp', `0x${step.sigma}+1+0`];
    case 'watermark':
      return [step.path, '-gravity', step.gravity, '-composite'];
    case 'caption':
      return captionArgs(step);
    case 'quality':
      return ['-quality', `${step.value}`];
    case 'background':
      return ['-background', step.color];
    case 'focus':
      return [];
    case 'raw':
      return step.args;
  }
}

export function showSteps(steps: readonly Step[]): string {
  const show = (step: Step) =>
    step.op === 'resize' ? `-resize ${quote(stepArgs(step)[1] ?? '')}` : joinWords(stepArgs(step));
  return steps.map(show).filter(Boolean).join(' ');
}
