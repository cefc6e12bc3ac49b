import { hasCode, warn } from '../../errors.js';
import type { Source } from '../../image/engine.js';
import { readExif } from '../../image/metadata.js';
import { probeImage } from '../../image/probe.js';
import { typeOfName } from '../../upload/names.js';
import type { Received } from '../../upload/receive.js';
import { inspectFile } from '../../upload/sniff/inspect.js';
import { probeMedia } from '../../video/index.js';
import { type StoredFile, stemOf } from '../format/index.js';
import type { Attachment, Measurements, Problem } from '../model/index.js';
import { checkContent, checkMeasurements, neededMeasurements } from '../model/index.js';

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

  const problems = checkContent(attachment, file, active);
  const claims = [received.type, typeOfName(received.name ?? '')];
  const needsContent = attachment.styles.size || claims.some((claim) => claim?.startsWith('image/'));
  if (!file.size && (problems.length || needsContent)) {
    return { file, problems: [{ code: 'empty', insteadOf: needsContent ? undefined : problems[0] }] };
  }
  if (problems.length) return { file, problems };

  const source = { path, type };
  const image = await probeImage(source);
  const measured: Measurements = image ?? (await measureIfPossible(attachment, source, file));
  const result = { ...file, width: measured.width, height: measured.height, duration: measured.duration };
  if (attachment.lacksStyles(result)) result.unmade = true;
  const fields = attachment.options.metadata?.exif;
  if (image && fields) result.metadata = { exif: await readExif(source, fields) };
  return { file: result, problems: checkMeasurements(attachment, file, measured) };
}

/** The length and upright size of a video or a sound. Nothing for other files. */
export async function measureMedia({ limits }: Attachment, source: Source): Promise<Measurements> {
  const { duration, picture } = (await probeMedia(source, limits.timeout)) ?? {};
  return { duration, width: picture?.width, height: picture?.height, pixels: picture?.pixels };
}

/** A file that no rule needs measured is stored even if it cannot be, unless it is too damaged for its poster. */
async function measureIfPossible(
  attachment: Attachment,
  source: Source,
  file: StoredFile,
): Promise<Measurements> {
  try {
    return await measureMedia(attachment, source);
  } catch (error) {
    const needed = neededMeasurements(attachment, file);
    const needsPoster = attachment.lacksStyles(file);
    const isHarmless = hasCode(error, 'FFMPEG_MISSING') || !needsPoster;
    if (needed.size || needed.duration || !isHarmless) throw error;
    if (needsPoster || !hasCode(error, 'FFMPEG_MISSING', 'IMAGE_CORRUPT')) warn(error);
    return {};
  }
}
