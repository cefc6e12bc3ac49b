import mime from 'mime';
import { hasCode, messageOf } from '../../errors.js';
import { DEFAULT_FORMAT_NAMES } from '../../image/formats.js';
import { typeOfName } from '../../upload/names.js';
import { matchesType, normalType, UNKNOWN_TYPE } from '../../upload/sniff/types.js';
import { VIDEO_TYPES } from '../../video/index.js';
import { extensionOf, fileInfo, type StoredFile } from '../format/index.js';
import type { Attachment } from './attachment.js';
import { humanDuration, humanRatio, humanSize, mustBeOneOf, type Problem } from './messages.js';

const DIMENSION_RULES = [
  ['minWidth', 'width', 'min'],
  ['maxWidth', 'width', 'max'],
  ['minHeight', 'height', 'min'],
  ['maxHeight', 'height', 'max'],
] as const;

/** Seconds. */
const DURATION_SLACK = 0.1;

/** What could be read of an image, a video or a sound. Sizes are upright. */
export interface Measurements {
  width?: number;
  height?: number;
  pixels?: number;
  duration?: number;
}

/** A gallery is one column, which every change reads and writes whole. */
const DEFAULT_MAX_COUNT = 2000;

export function checkCount({ options }: Attachment, count: number, before: number): Problem[] {
  if (options.required && count === 0) return [{ code: 'required' }];
  // A gallery that is over a limit added later can still have files removed and reordered.
  const { maxCount: max = DEFAULT_MAX_COUNT } = options;
  return count > max && count > before ? [{ code: 'maxCount', params: { max, count } }] : [];
}

/** The rules that need only the size and the sniffed type. */
export function checkContent(attachment: Attachment, file: StoredFile, active: boolean): Problem[] {
  const { minSize, extensions } = attachment.options;
  const { type, size } = file;
  const problems: Problem[] = [];
  if (minSize !== undefined && size < minSize) {
    problems.push({ code: 'minSize', params: { min: minSize, size, limit: humanSize(minSize) } });
  }

  problems.push(...checkType(attachment, file, active));

  // `jpg` admits `jpeg`: a visitor cannot be expected to tell them apart.
  const extension = extensionOf(file.name);
  const allowed = extensions?.map((each) => each.replace(/^\./, '').toLowerCase());
  const admits = (each: string) =>
    `.${extension}`.endsWith(`.${each}`) || (type.startsWith('image/') && mime.getType(each) === type);
  if (allowed && !allowed.some(admits)) problems.push({ code: 'extensions', params: { extension, allowed } });
  return problems;
}

function checkType(attachment: Attachment, file: StoredFile, active: boolean): Problem[] {
  const { types, maxDuration } = attachment.options;
  const { type } = file;
  const isNamed = types?.some((rule) => typeof rule === 'string' && normalType(rule) === type);
  if (active && attachment.storage.url && !isNamed) {
    const details = `Browsers or servers run such files. To accept it, \`types\` must name ${type} exactly.`;
    return [{ code: 'unsafe', params: { type }, details }];
  }
  if (types) return matchesType(type, types) ? [] : [wrongType(type, types.map(String))];

  // With no `types`, only what every style and rule can be applied to is taken.
  const styles = [...attachment.styles.values()];
  if (styles.some((style) => style.processor && !attachment.canMake(style, file)))
    return [wrongType(type, [])];
  const { engine } = attachment.model;
  const details = `To accept it, add ${type} to \`types\`.`;
  const isDrawn = styles.some((style) => !style.processor);
  if (isDrawn && !attachment.drawsByDefault(type)) {
    const formats = [...DEFAULT_FORMAT_NAMES].flatMap(([each, name]) => (engine.reads(each) ? [name] : []));
    const message = type.startsWith('image/') ? mustBeOneOf(formats) : undefined;
    return [{ code: 'notImage', params: { type, formats }, message, details }];
  }
  if (maxDuration !== undefined)
    return hasDuration(type) ? [] : [{ code: 'notMedia', params: { type }, details }];
  return hasSizeRule(attachment) && !type.startsWith('image/')
    ? [{ code: 'notImage', params: { type }, details }]
    : [];
}

/** Names the formats that are taken, if the list is one that visitors would know. */
function wrongType(type: string, allowed: string[]): Problem {
  const names = allowed.flatMap((each) => DEFAULT_FORMAT_NAMES.get(normalType(each)) ?? []);
  const isListed = type.startsWith('image/') && names.length > 0 && names.length === allowed.length;
  const message = isListed ? mustBeOneOf(names) : undefined;
  return { code: 'types', params: { type, allowed }, message };
}

const hasSize = (type: string) => /^(?:image|video)\//.test(type) || VIDEO_TYPES.has(type);
const hasDuration = (type: string) => /^(?:audio|video)\//.test(type) || VIDEO_TYPES.has(type);

function hasSizeRule({ options }: Attachment): boolean {
  return options.aspectRatio !== undefined || DIMENSION_RULES.some(([rule]) => options[rule] !== undefined);
}

/** Which measurements of this file the attachment's rules need. */
export function neededMeasurements(
  attachment: Attachment,
  file: StoredFile,
): { size: boolean; duration: boolean } {
  // A picture or a recording with no known signature still keeps its extension, and may be played.
  const type = file.type === UNKNOWN_TYPE ? typeOfName(file.name) : file.type;
  return {
    size: hasSize(type) && hasSizeRule(attachment),
    duration: hasDuration(type) && attachment.options.maxDuration !== undefined,
  };
}

/** A rule that applies to the file, but whose measurement is unknown, refuses it. */
export function checkMeasurements(
  attachment: Attachment,
  file: StoredFile,
  measured: Measurements,
): Problem[] {
  const { options, limits } = attachment;
  const { width, height, pixels = 0, duration } = measured;
  if (pixels > limits.maxPixels) return [{ code: 'maxPixels', params: { max: limits.maxPixels, pixels } }];
  const needed = neededMeasurements(attachment, file);
  const unknown = needed.size && !width ? 'size' : needed.duration && duration === undefined && 'duration';
  if (unknown) {
    const { type } = file;
    const details = `A rule needs the ${unknown} of this ${type} file, which cannot be read.`;
    return [{ code: 'unmeasured', params: { type }, details }];
  }

  const problems = width && height ? checkSize(attachment, { width, height }) : [];
  const max = options.maxDuration ?? Infinity;
  // Encoders pad sound, so a clip that was cut to 30 seconds is a little longer.
  if (duration !== undefined && duration > max + Math.min(max / 20, DURATION_SLACK)) {
    problems.push({ code: 'maxDuration', params: { max, duration, limit: humanDuration(max) } });
  }
  return problems;
}

function checkSize({ options }: Attachment, size: { width: number; height: number }): Problem[] {
  const problems: Problem[] = DIMENSION_RULES.flatMap(([code, side, bound]) => {
    const limit = options[code];
    const holds = limit === undefined || (bound === 'min' ? size[side] >= limit : size[side] <= limit);
    return holds ? [] : [{ code, params: { [bound]: limit, [side]: size[side] } }];
  });

  const { aspectRatio = {} } = options;
  const { min, max } = typeof aspectRatio === 'number' ? { min: aspectRatio, max: aspectRatio } : aspectRatio;
  const { width, height } = size;
  // Less than a pixel off is rounding: 854x480 is 16:9.
  const isTooNarrow = min !== undefined && width + 1 <= height * min && width <= (height - 1) * min;
  const isTooWide = max !== undefined && width - 1 >= height * max && width >= (height + 1) * max;
  if (isTooNarrow || isTooWide) {
    const bound = humanRatio((isTooNarrow ? min : max) ?? 1);
    const limit = min === max ? bound : `${bound} or ${isTooNarrow ? 'wider' : 'narrower'}`;
    problems.push({ code: 'aspectRatio', params: { min, max, width, height, limit } });
  }
  return problems;
}

export function checkCrop({ data, width = Infinity, height = Infinity }: StoredFile): Problem[] {
  const crop = data?.crop;
  const outside = crop && (crop.x + crop.width > width || crop.y + crop.height > height);
  return outside ? [{ code: 'crop', params: { width, height } }] : [];
}

export async function checkCustom(
  { options }: Attachment,
  record: object,
  file: StoredFile,
  path: string,
): Promise<Problem[]> {
  const verdict = await options.validate?.({ ...fileInfo(file), path }, record);
  if (verdict === false) return [{ code: 'custom' }];
  if (!verdict || verdict === true) return [];
  return [
    typeof verdict === 'string' ? { code: 'custom', message: verdict } : { code: 'custom', ...verdict },
  ];
}

/** The errors that are the file's fault, and the code of the problem that each becomes. */
const PROBLEM_CODES = Object.entries({
  UPLOAD_EXPIRED: 'uploadExpired',
  IMAGE_CORRUPT: 'corrupt',
  PDF_LOCKED: 'locked',
  IMAGE_TOO_LARGE: 'maxPixels',
  LOCATION_NOT_REMOVED: 'location',
});

/** Turns an error that is the file's fault into a problem. Any other is thrown on. */
export function problemFrom(error: unknown, { limits }: Attachment): Problem {
  const details = messageOf(error);
  if (hasCode(error, 'FILE_TOO_LARGE')) {
    return { code: 'maxSize', params: { max: limits.maxSize, limit: humanSize(limits.maxSize) } };
  }
  if (hasCode(error, 'UPLOAD_FAILED')) return { code: 'uploadFailed', params: { reason: details }, details };
  if (hasCode(error, 'IMAGE_TIMEOUT')) return { code: 'timeout', params: { max: limits.timeout }, details };
  const [, code] = PROBLEM_CODES.find(([each]) => hasCode(error, each)) ?? [];
  if (code) return { code, details };
  throw error;
}
