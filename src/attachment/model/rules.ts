import mime from 'mime';
import { hasCode, messageOf } from '../../errors.js';
import type { ImageInfo } from '../../image/engine.js';
import { matchesType, normalType } from '../../upload/sniff/types.js';
import { extensionOf, fileInfo, type StoredFile } from '../format/index.js';
import type { Attachment } from './attachment.js';
import { humanSize, type Problem } from './messages.js';

const DIMENSION_RULES = [
  ['minWidth', 'width', 'min'],
  ['maxWidth', 'width', 'max'],
  ['minHeight', 'height', 'min'],
  ['maxHeight', 'height', 'max'],
] as const;

export function checkCount({ options }: Attachment, count: number, before: number): Problem[] {
  if (options.required && count === 0) return [{ code: 'required' }];
  // A gallery that is over a limit set later can still be thinned and reordered.
  const tooMany = options.maxCount !== undefined && count > options.maxCount && count > before;
  return tooMany ? [{ code: 'maxCount', params: { max: options.maxCount, count } }] : [];
}

/** The rules that need only the size and the sniffed type. */
export function checkContent(attachment: Attachment, file: StoredFile, active: boolean): Problem[] {
  const { minSize, types, extensions } = attachment.options;
  const { type, size } = file;
  const problems: Problem[] = [];
  if (minSize !== undefined && size < minSize) {
    problems.push({ code: 'minSize', params: { min: minSize, size, limit: humanSize(minSize) } });
  }

  const unmade = [...attachment.styles.values()].filter((style) => !attachment.canMake(style, file));
  const named = types?.some((rule) => typeof rule === 'string' && normalType(rule) === type);
  if (active && attachment.storage.url && !named) problems.push({ code: 'unsafe', params: { type } });
  else if (types ? !matchesType(type, types) : unmade.some((style) => style.processor)) {
    problems.push({ code: 'types', params: { type, allowed: types?.map(String) ?? [] } });
  } else if (!types && unmade.length) problems.push({ code: 'notImage', params: { type } });

  // `jpg` admits `jpeg`: a visitor cannot be expected to tell them apart.
  const extension = extensionOf(file.name);
  const allowed = extensions?.map((each) => each.replace(/^\./, '').toLowerCase());
  const admits = (each: string) =>
    `.${extension}`.endsWith(`.${each}`) || (type.startsWith('image/') && mime.getType(each) === type);
  if (allowed && !allowed.some(admits)) problems.push({ code: 'extensions', params: { extension, allowed } });
  return problems;
}

export function checkDimensions({ options, limits }: Attachment, image: ImageInfo | undefined): Problem[] {
  const rules = DIMENSION_RULES.filter(([rule]) => options[rule] !== undefined);
  if (!image) return rules.length && !options.types ? [{ code: 'notImage' }] : [];
  if (image.pixels > limits.maxPixels) {
    return [{ code: 'maxPixels', params: { max: limits.maxPixels, pixels: image.pixels } }];
  }
  return rules.flatMap(([code, side, bound]) => {
    const limit = options[code] ?? 0;
    const holds = bound === 'min' ? image[side] >= limit : image[side] <= limit;
    return holds ? [] : [{ code, params: { [bound]: limit, [side]: image[side] } }];
  });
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

/** The failures that are the file's fault become refusals. The rest are ours, and are thrown on. */
export function problemFrom(error: unknown, { limits }: Attachment): Problem {
  if (hasCode(error, 'FILE_TOO_LARGE')) {
    return { code: 'maxSize', params: { max: limits.maxSize, limit: humanSize(limits.maxSize) } };
  }
  if (hasCode(error, 'UPLOAD_FAILED')) return { code: 'uploadFailed', params: { reason: messageOf(error) } };
  if (hasCode(error, 'UPLOAD_EXPIRED')) return { code: 'uploadExpired' };
  if (hasCode(error, 'IMAGE_CORRUPT')) return { code: 'corrupt' };
  if (hasCode(error, 'PDF_LOCKED')) return { code: 'locked' };
  if (hasCode(error, 'IMAGE_TOO_LARGE')) return { code: 'maxPixels' };
  if (hasCode(error, 'IMAGE_TIMEOUT')) return { code: 'timeout', params: { max: limits.timeout } };
  throw error;
}
