import { readExif } from '../../image/metadata.js';
import { probeImage } from '../../image/probe.js';
import { typeOfName } from '../../upload/names.js';
import type { Received } from '../../upload/receive.js';
import { inspectFile } from '../../upload/sniff/inspect.js';
import { type StoredFile, stemOf } from '../format/index.js';
import type { Attachment, Problem } from '../model/index.js';
import { checkContent, checkDimensions } from '../model/index.js';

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
