import { StashError } from '../../errors.js';
import type { Step } from '../../image/builder/steps.js';
import { Scratch } from '../../scratch.js';
import type { FileData, StoredFile } from '../format/index.js';
import { findUpload, isQueued, ON_DEMAND, withoutEmpty } from '../format/index.js';
import type { Edit, NewFile, Prepared } from '../record/index.js';
import { addMetadata, applySteps, prepareStyles } from '../record/index.js';
import type { SavedFile } from '../styles/index.js';
import { currentHook } from '../styles/index.js';
import { bytesOf } from './copy.js';
import { writeEdits } from './entry-points.js';
import { keepsPlace } from './placement.js';

/**
 * Replaces an original by the result of `steps`, and makes its declared styles again. It is staged and
 * settled like any upload. Gives the new file, and the function that settles it.
 */
export async function rewriteOriginal(saved: SavedFile, steps: readonly Step[]) {
  const scratch = await Scratch.create();
  const write = async () => {
    const prepared = await prepareRewrite(saved, steps, scratch);
    const edit = replaceOriginal(saved, prepared, await stylesToCarry(saved), scratch);
    return { file: prepared.file, settle: await writeEdits(saved.attacher, [edit]) };
  };
  return scratch.disposeOnFailure(write());
}

async function prepareRewrite(saved: SavedFile, steps: readonly Step[], scratch: Scratch): Promise<Prepared> {
  const { attacher, attachment, file: source, label } = saved;
  const rewritten = await saved.original.use(async (fetch) => {
    const { path, type } = await fetch();
    const result = await applySteps(attachment, { path, file: { ...source, type } }, () => steps, scratch);
    if (result) return addMetadata(attachment, result);
    throw new StashError(
      'NOT_REWRITABLE',
      `${label} (${type}) is no raster image, or would lose pages or frames, so it cannot be replaced in ` +
        'place. Name a style to make.',
    );
  });
  const file = { ...rewritten.file, data: dataFor(rewritten.file, source) };
  // The waiting job names the old bytes, so the new ones need a job of their own.
  const staysQueued = isQueued(source) && !currentHook(attacher);
  return prepareStyles(attacher, { path: rewritten.path, file }, scratch, staysQueued);
}

function replaceOriginal(
  { attachment, id, file: source }: SavedFile,
  prepared: Prepared,
  copied: NewFile['copied'],
  scratch: Scratch,
): Edit {
  const { path, rendered, file } = prepared;
  const incoming: NewFile = {
    path,
    rendered,
    copied,
    rewrites: source,
    check: async () => [],
    setAside: async () => {},
    dispose: () => scratch.dispose(),
  };
  const apply: Edit['apply'] = (entries) => {
    const current = findUpload(entries, source);
    if (!current) throw attachment.replaced(id);
    const replacement = { ...file, data: dataFor(file, current), styleNames: current.styleNames, incoming };
    return entries.map((entry) => (entry === current ? replacement : entry));
  };
  return { apply, incoming: [incoming] };
}

/** A rewrite keeps the styles that only a builder can make, so under new keys it takes copies along. */
async function stylesToCarry(saved: SavedFile): Promise<NewFile['copied']> {
  if (keepsPlace(saved.attacher, saved.file)) return undefined;
  const isBuilt = (style: string) => !saved.attachment.styles.has(style) && !style.startsWith(ON_DEMAND);
  return new Map(
    (await saved.presentStyles()).filter(isBuilt).map((style) => [style, bytesOf(saved, style)]),
  );
}

/** A crop box means nothing on an image of another size. */
function dataFor(rewritten: StoredFile, { data, width, height }: StoredFile): FileData | undefined {
  const isResized = rewritten.width !== width || rewritten.height !== height;
  return data?.crop && isResized ? withoutEmpty({ ...data, crop: undefined }) : data;
}
