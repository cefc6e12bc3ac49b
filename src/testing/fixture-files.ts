import { readFile } from 'node:fs/promises';
import { Readable } from 'node:stream';
import type { Id } from '../attachment/format/index.js';
import { type FileInfo, fileInfo } from '../attachment/format/index.js';
import { remakeStyles, SavedFile } from '../attachment/styles/index.js';
import { checkKeys } from '../check.js';
import { StashError } from '../errors.js';
import { runBatch } from '../maintenance/batch.js';
import { type Models, modelsIn } from '../maintenance/models.js';
import { typeOfName } from '../upload/names.js';
import { UNKNOWN_TYPE } from '../upload/sniff/types.js';
import { canSample, sampleBytes } from './sample-upload.js';

export interface FixtureOptions {
  /** The path of a real file to store for a row. With none, the row gets a sample. */
  source?(fixture: { model: string; id: Id; attr: string; file: FileInfo }): string | URL | null | undefined;
}

/** Gives each file that a row names, and that is not stored yet, its bytes and its styles. Overwrites nothing. */
export async function createFixtureFiles(models: Models, options: FixtureOptions = {}): Promise<void> {
  checkKeys('The options', options, ['source']);
  const { failed } = await runBatch(modelsIn(models), {}, (attacher) =>
    SavedFile.all(attacher).map((saved) => async () => {
      if (!(await saved.stat())) await store(saved, options);
      return remakeStyles(saved, { missing: true });
    }),
  );
  const [first] = failed;
  if (!first) return;
  const lines = failed.map(
    ({ model, id = '', attr = '', error }) => `\n  ${model} ${id} ${attr}: ${error.message}`,
  );
  throw new StashError('FIXTURE_FAILED', `Some fixtures got no files:${lines.join('')}`, {
    cause: first.error,
  });
}

async function store(saved: SavedFile, { source }: FixtureOptions): Promise<void> {
  const { attachment, id, file } = saved;
  const path = source?.({ model: attachment.model.name, id, attr: attachment.attr, file: fileInfo(file) });
  // There is no sample of a video or a rare image, so no style can be drawn from its stand-in.
  if (!path && file.width && attachment.canDraw(file) && !attachment.isImage(file))
    await saved.update({ unmade: true });
  const content = path ? await readFile(path) : sampleFor(saved);
  await attachment.storage.put(saved.key(), Readable.from([content]), attachment.putOptions(file.type));
  // A fixture's size is rarely right, and reads check it, so it is corrected.
  const size = content.length;
  if (size !== file.size) await saved.update({ size });
}

/** Zeros stand in for a type that there is no sample of, unless styles are to be drawn from it. */
function sampleFor({ attachment, file }: SavedFile): Buffer {
  const { size, width, height } = file;
  const fallback = attachment.canDraw(file) ? file.type : UNKNOWN_TYPE;
  return sampleBytes([file.type, typeOfName(file.name)].find(canSample) ?? fallback, { size, width, height });
}
