import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { hasCode } from '../../errors.js';
import { defaultSteps } from '../../image/builder/steps.js';
import type { Source } from '../../image/engine.js';
import { placeholderOf, readExif } from '../../image/metadata.js';
import { probeImage, rewritableFormat } from '../../image/probe.js';
import { stepsOf } from '../../image/style.js';
import type { Scratch } from '../../scratch.js';
import { typeOfName } from '../../upload/names.js';
import type { Received } from '../../upload/receive.js';
import { inspectFile } from '../../upload/sniff/inspect.js';
import { fileInfo, fitOriginalName, type StoredFile, stemOf, withoutEmpty } from '../format/index.js';
import type { Attachment, Problem } from '../model/index.js';
import { checkContent, checkDimensions } from '../model/index.js';

/** A file on this machine, and what its column would say of it. */
export interface LocalFile {
  path: string;
  file: StoredFile;
}

const sourceOf = ({ path, file }: LocalFile): Source => ({ path, type: file.type });

/** Learns what an upload is from its content and headers, with no decoding, and applies the built-in rules. */
export async function examine(
  attachment: Attachment,
  provisional: StoredFile,
  path: string,
  received: Received,
): Promise<{ file: StoredFile; problems: Problem[] }> {
  const { type, extension, active, originalName } = await inspectFile(path, received);
  const name = `${stemOf(attachment.attr, provisional)}.${extension}`;
  const file: StoredFile = { ...provisional, name, type, size: received.size, originalName };

  const claims = [received.type, typeOfName(received.name ?? '')];
  if (!file.size && (attachment.styles.size || claims.some((claim) => claim?.startsWith('image/')))) {
    return { file, problems: [{ code: 'empty' }] };
  }
  const problems = checkContent(attachment, file, active);
  if (problems.length) return { file, problems };

  const image = await probeImage({ path, type });
  const measured = { ...file, width: image?.width, height: image?.height };
  const fields = attachment.options.metadata?.exif;
  if (image && fields) measured.metadata = { exif: await readExif({ path, type }, fields) };
  return { file: measured, problems: checkDimensions(attachment, image) };
}

/** Applies the `original` steps, unless the file is no raster image or would lose pages or frames. */
export async function reshape(
  attachment: Attachment,
  record: object,
  local: LocalFile,
  scratch: Scratch,
): Promise<LocalFile> {
  const { options, limits, model } = attachment;
  const format = options.original && (await rewritableFormat(sourceOf(local)));
  if (!options.original || !format || !attachment.canDraw(local.file)) return local;

  const steps = [
    ...defaultSteps(options),
    ...stepsOf(options.original, { record, file: fileInfo(local.file) }),
  ];
  const path = scratch.file(format);
  await model.engine.render({
    source: sourceOf(local),
    outputs: [{ path, format, steps }],
    timeout: limits.timeout,
  });
  return measure({ path, file: local.file });
}

/** Brings the size and dimensions in line with the bytes. */
export async function measure(local: LocalFile): Promise<LocalFile> {
  const [{ size }, image] = await Promise.all([stat(local.path), probeImage(sourceOf(local))]);
  return { path: local.path, file: { ...local.file, size, width: image?.width, height: image?.height } };
}

/** Adds the metadata that depends on the final bytes. */
export async function complete(attachment: Attachment, local: LocalFile): Promise<LocalFile> {
  const { options, limits, model } = attachment;
  const { checksum, placeholder } = options.metadata ?? {};
  const metadata = withoutEmpty({
    exif: local.file.metadata?.exif,
    checksum: checksum ? await checksumOf(local.path) : undefined,
    placeholder:
      placeholder && attachment.canDraw(local.file)
        ? await placeholderOf(sourceOf(local), model.engine, limits.timeout)
        : undefined,
  });
  const file = { ...local.file, metadata: Object.keys(metadata).length ? metadata : undefined };
  return { path: local.path, file: { ...file, originalName: fitOriginalName(file) } };
}

/** Decodes an image from which no style is made now, since headers cannot show that it is whole. */
export async function verify(attachment: Attachment, local: LocalFile): Promise<void> {
  const { model, limits } = attachment;
  const willBeDrawn = attachment.stylesFor(local.file).some(({ processor }) => !processor);
  if (!(willBeDrawn || local.file.width) || !model.engine.reads(local.file.type)) return;
  try {
    await model.engine.render({ source: sourceOf(local), outputs: [], timeout: limits.timeout });
  } catch (error) {
    // The engine's limits are no fault of a file that is only to be stored, such as a long screenshot.
    if (!willBeDrawn && hasCode(error, 'IMAGE_TOO_LARGE')) return;
    // A machine that makes no styles need not have their programs.
    if (!hasCode(error, 'IMAGEMAGICK_MISSING', 'POPPLER_MISSING')) throw error;
  }
}

async function checksumOf(path: string): Promise<string> {
  const hash = createHash('sha256');
  await pipeline(createReadStream(path), hash);
  return hash.digest('hex');
}
