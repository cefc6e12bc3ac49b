import { readFile } from 'node:fs/promises';
import type { StoredFile } from '../attachment/format/index.js';
import type { Attachment } from '../attachment/model/index.js';
import { type Attacher, examine, renderStyles } from '../attachment/record/index.js';
import { findHeld, heldUpload, isIdentifier } from '../attachment/staging/index.js';
import { savedFile } from '../attachment/styles/index.js';
import { hasCode, StashError } from '../errors.js';
import { defaultSteps } from '../image/builder/steps.js';
import type { Source } from '../image/engine.js';
import { stepsOf } from '../image/style.js';
import { withScratch } from '../scratch.js';
import { receive } from '../upload/receive.js';
import type { Gate } from './authorize.js';
import { notFound } from './errors.js';

/** Large enough to fill the crop dialog. */
const GEOMETRY = '1600x1600>';

/** The whole upright picture of a held upload, for a browser that cannot draw the file itself. */
export async function sendHeldPreview(attachment: Attachment, identifier: string): Promise<Response> {
  if (!isIdentifier(identifier)) throw notFound();
  const { holdingPlaces, limits } = attachment;
  try {
    const { name = '', type = '' } = (await findHeld(holdingPlaces, identifier)).label;
    const said = { name, type, size: 0 };
    // By the type alone, where it is known, so that a large archive is not fetched.
    if (type && !attachment.model.engine.reads(type)) return noPreview();
    return await withScratch(async (scratch) => {
      const path = scratch.file();
      const received = await receive(
        heldUpload(() => holdingPlaces, identifier),
        path,
        limits,
      );
      // No rule has seen a direct upload yet, and `maxPixels` must come before any decoding.
      const { file, problems } = await examine(attachment, said, path, received);
      return problems.length || !attachment.canDraw(file)
        ? noPreview()
        : draw(attachment, { path, type: file.type }, file);
    });
  } catch (error) {
    if (hasCode(error, 'UPLOAD_EXPIRED')) throw notFound();
    return noPreviewFor(error);
  }
}

/** The same for a stored file, with no crop applied. It is drawn for each request, so only an uploader may ask. */
export async function sendStoredPreview(attacher: Attacher, file: StoredFile, gate: Gate): Promise<Response> {
  const { attachment } = attacher;
  const refusal = await gate({
    action: 'upload',
    isPublic: false,
    model: attachment.model.Model,
    attr: attachment.attr,
  });
  if (refusal) return refusal;
  if (!attachment.canDraw(file)) return noPreview();
  const { original } = savedFile(attacher, file);
  return original.use(async (source) => draw(attachment, await source(), file)).catch(noPreviewFor);
}

function draw(attachment: Attachment, source: Source, { width, height }: StoredFile): Promise<Response> {
  const { options } = attachment;
  const steps = [...defaultSteps(options), ...stepsOf(GEOMETRY, undefined)];
  const time = typeof options.posterTime === 'number' ? options.posterTime : undefined;
  return withScratch(async (scratch) => {
    const rendered = await renderStyles(
      attachment,
      source,
      [{ name: 'preview.jpg', format: 'jpeg', steps, time }],
      scratch,
    );
    const [path = ''] = rendered.values();
    const headers = {
      'content-type': 'image/jpeg',
      'cache-control': 'private, max-age=600',
      'x-content-type-options': 'nosniff',
      // A crop box is measured in the original's pixels.
      ...(width && height && { 'stash-original-size': `${width}x${height}` }),
    };
    return new Response(await readFile(path), { headers });
  });
}

/** Not a 404, which browsers would log as an error for every ZIP file. */
function noPreview(): Response {
  return new Response(null, { status: 204, headers: { 'cache-control': 'no-store' } });
}

/** A file that is damaged or too large, or a program that is not installed, costs only the preview. */
function noPreviewFor(error: unknown): Response {
  if (error instanceof StashError && /IMAGE|_MISSING$|^FILE_|^UNSUPPORTED/.test(error.code))
    return noPreview();
  throw error;
}
