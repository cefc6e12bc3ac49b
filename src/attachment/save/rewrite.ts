import { StashError } from '../../errors.js';
import { defaultSteps, type Step } from '../../image/builder/steps.js';
import { rewritableFormat } from '../../image/probe.js';
import { Scratch } from '../../scratch.js';
import { QUEUED, type StoredFile, sameUpload, withoutEmpty } from '../format/index.js';
import type { Attacher, Edit, NewFile } from '../record/index.js';
import { complete, measure, renderStyles } from '../record/index.js';
import { fileReplaced, withOriginal } from '../styles/index.js';
import { writeEdits } from './lifecycle.js';

/**
 * Replaces an original by the result of `steps`, and remakes its declared styles. It is staged and
 * settled like any upload. Gives the new file, and the step that settles it.
 */
export async function rewriteOriginal(
  attacher: Attacher,
  source: StoredFile,
  steps: readonly Step[],
  inHook: boolean,
) {
  const scratch = await Scratch.create();
  try {
    const { file, edit } = await prepare(attacher, source, steps, scratch, inHook);
    return { file, settle: await writeEdits(attacher, [edit]) };
  } catch (error) {
    await scratch.dispose();
    throw error;
  }
}

async function prepare(
  attacher: Attacher,
  source: StoredFile,
  steps: readonly Step[],
  scratch: Scratch,
  inHook: boolean,
) {
  const { attachment, record, savedId: id } = attacher;
  const { model, options, limits } = attachment;
  const path = scratch.file();
  const type = await withOriginal(attacher, source, async (original) => {
    const from = await original.source();
    const format = await rewritableFormat(from);
    if (!format) {
      throw new StashError(
        'NOT_REWRITABLE',
        `${attachment.label(id)} (${from.type}) is no raster image, or would lose pages or frames, so it ` +
          'cannot be replaced in place. Name a style to make.',
      );
    }
    const outputs = [{ path, format, steps: [...defaultSteps(options), ...steps] }];
    await model.engine.render({ source: from, outputs, timeout: limits.timeout });
    return from.type;
  });

  const { file } = await complete(attachment, await measure({ path, file: { ...source, type } }));
  // A crop box means nothing on an image of another size.
  const fitted = ({ data }: StoredFile) => {
    const resized = file.width !== source.width || file.height !== source.height;
    return data?.crop && resized ? withoutEmpty({ ...data, crop: undefined }) : data;
  };
  const made = { ...file, data: fitted(source) };
  // The waiting job names the old bytes, so the new ones are queued in their turn.
  const staysQueued = source.stylesHash === QUEUED && !inHook;
  const styles = staysQueued ? [] : attachment.stylesFor(made).filter(({ lazy }) => !lazy);
  const rendered = await renderStyles(
    attachment,
    { path, type },
    attachment.plan(styles, record, made),
    scratch,
  );
  const stylesHash = staysQueued ? QUEUED : attachment.stylesHash(record, made);

  const incoming: NewFile = {
    path,
    rendered,
    rewrites: source,
    check: async () => [],
    setAside: async () => {},
    dispose: () => scratch.dispose(),
  };
  const apply: Edit['apply'] = (entries) => {
    if (!entries.some((entry) => sameUpload(entry, source))) throw fileReplaced(attachment, id);
    return entries.map((entry) =>
      sameUpload(entry, source)
        ? { ...file, data: fitted(entry), styleNames: entry.styleNames, stylesHash, incoming }
        : entry,
    );
  };
  return { file, edit: { apply, incoming: [incoming] } };
}
