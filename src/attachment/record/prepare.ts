import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { hasCode, warn } from '../../errors.js';
import { defaultSteps, type Step } from '../../image/builder/steps.js';
import type { Source } from '../../image/engine.js';
import { placeholderOf } from '../../image/metadata.js';
import { probeImage, rewritableFormat } from '../../image/probe.js';
import type { Scratch } from '../../scratch.js';
import { withoutLocation } from '../../upload/location.js';
import type { StoredFile } from '../format/index.js';
import { fitOriginalName, QUEUED, withoutEmpty } from '../format/index.js';
import type { Attachment } from '../model/index.js';
import type { Rendered } from '../staging/index.js';
import { renderStyles } from './render.js';

/** A file on this machine, and what its column would say of it. */
export interface LocalFile {
  path: string;
  file: StoredFile;
}

const sourceOf = ({ path, file }: LocalFile): Source => ({ path, type: file.type });

/** A new original with its styles, ready to be staged. */
export interface Prepared extends LocalFile {
  rendered: Rendered;
}

/** Applies steps to an original. Undefined if it is no raster image, or would lose pages or frames. */
export async function applySteps(
  attachment: Attachment,
  local: LocalFile,
  steps: () => readonly Step[],
  scratch: Scratch,
): Promise<LocalFile | undefined> {
  const { options, limits, model } = attachment;
  const source = sourceOf(local);
  const format = await rewritableFormat(source);
  if (!format || !attachment.canDraw(local.file)) return undefined;

  const path = scratch.file(format);
  const outputs = [{ path, format, steps: [...defaultSteps(options), ...steps()] }];
  await model.engine.render({ source, outputs, timeout: limits.timeout });
  const [{ size }, image] = await Promise.all([stat(path), probeImage({ ...source, path })]);
  return { path, file: { ...local.file, size, width: image?.width, height: image?.height } };
}

/** Applies the `removeLocation` option. */
export async function removeLocation(
  { options, limits }: Attachment,
  local: LocalFile,
  scratch: Scratch,
): Promise<LocalFile> {
  if (!options.removeLocation || !/^(?:image\/|video\/|audio\/mp4$)/.test(local.file.type)) return local;
  const path = await withoutLocation(sourceOf(local), scratch, limits.timeout);
  return { path, file: { ...local.file, size: (await stat(path)).size } };
}

/** A video or a rare image that this machine cannot draw is stored without image styles. */
export function lacksDecoder(attachment: Attachment, { type }: StoredFile, error: unknown): boolean {
  return hasCode(error, 'IMAGE_UNSUPPORTED', 'FFMPEG_MISSING') && !attachment.drawsByDefault(type);
}

/** Makes the styles that are due with a new original: none, if they are left to a worker. */
export async function prepareStyles(
  { attachment, record }: { attachment: Attachment; record: object },
  local: LocalFile,
  scratch: Scratch,
  isLeftToWorker: boolean,
): Promise<Prepared> {
  const { path, file } = local;
  const styles = isLeftToWorker ? [] : attachment.eagerStylesFor(file);
  let rendered: Rendered;
  try {
    if (styles.every(({ processor }) => processor)) await verify(attachment, local);
    rendered = await renderStyles(
      attachment,
      sourceOf(local),
      attachment.plan(styles, record, file),
      scratch,
    );
  } catch (error) {
    if (file.unmade || !lacksDecoder(attachment, file, error)) throw error;
    warn(error);
    return prepareStyles(
      { attachment, record },
      { path, file: { ...file, unmade: true } },
      scratch,
      isLeftToWorker,
    );
  }
  const stylesHash = isLeftToWorker ? QUEUED : attachment.stylesHash(record, file);
  return { path, file: { ...file, stylesHash }, rendered };
}

/** Adds the metadata that depends on the final bytes. `time` is that of a video's poster. */
export async function addMetadata(
  attachment: Attachment,
  local: LocalFile,
  time?: number,
): Promise<LocalFile> {
  const { options, limits, model } = attachment;
  const { checksum, placeholder } = options.metadata ?? {};
  const metadata = withoutEmpty({
    exif: local.file.metadata?.exif,
    checksum: checksum ? await checksumOf(local.path) : undefined,
    placeholder:
      placeholder && attachment.canDraw(local.file)
        ? await placeholderOf({ ...sourceOf(local), time }, model.engine, limits.timeout).catch((error) => {
            if (!lacksDecoder(attachment, local.file, error)) throw error;
            return undefined;
          })
        : undefined,
  });
  const file = { ...local.file, metadata: Object.keys(metadata).length ? metadata : undefined };
  return { path: local.path, file: { ...file, originalName: fitOriginalName(file) } };
}

/** Decodes an image when no style is made from it now, since headers cannot show that it is complete. */
export async function verify(attachment: Attachment, local: LocalFile): Promise<void> {
  const { model, limits } = attachment;
  const willBeDrawn = attachment.stylesFor(local.file).some(({ processor }) => !processor);
  const { type, width } = local.file;
  if (!(willBeDrawn ? model.engine.reads(type) : width && attachment.drawsByDefault(type))) return;
  try {
    await model.engine.render({ source: sourceOf(local), outputs: [], timeout: limits.timeout });
  } catch (error) {
    // A file that gets no styles is stored even if it is over the engine's limits.
    if (!willBeDrawn && hasCode(error, 'IMAGE_TOO_LARGE')) return;
    // A machine that makes no styles need not have their programs.
    if (!hasCode(error, 'IMAGEMAGICK_MISSING', 'POPPLER_MISSING', 'FFMPEG_MISSING')) throw error;
  }
}

async function checksumOf(path: string): Promise<string> {
  const hash = createHash('sha256');
  await pipeline(createReadStream(path), hash);
  return hash.digest('hex');
}
