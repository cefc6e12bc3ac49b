import { encodeColumn, isQueued, isRubyColumn } from '../../attachment/format/index.js';
import type { StashModel } from '../../attachment/model/index.js';
import type { Attacher } from '../../attachment/record/index.js';
import { refreshStyles, SavedFile } from '../../attachment/styles/index.js';
import { hasCode, messageOf } from '../../errors.js';
import { expectedStyles } from '../expected.js';
import { belongsToRelative } from '../models.js';
import type { Finding, Findings } from './findings.js';

/** A file that has been queued for longer has probably lost its job. */
const QUEUE_PATIENCE = 3_600_000;

/** Checks one attachment of one row. Gives the number of its files. */
export async function checkAttachment(
  attacher: Attacher,
  models: readonly StashModel[],
  findings: Findings,
): Promise<number> {
  const { attachment, savedId: id, raw } = attacher;
  const where = { model: attachment.model.name, id, attr: attachment.attr };
  try {
    const files = attachment.filesIn({ [attachment.attr]: raw }, id);
    if (isRubyColumn(raw)) {
      const message = `${attachment.label(id)} is in Ruby's notation.`;
      await findings.mend({ ...where, kind: 'ruby-column', status: 'note', message }, () => toJson(attacher));
    }
    for (const saved of SavedFile.all(attacher, files)) {
      if (!(await diagnose(saved)) || (await belongsToRelative(saved, models))) continue;
      // The row was read a while ago, and the application may have changed it since.
      const fresh = await saved.reread();
      const trouble = fresh && (await diagnose(fresh));
      if (!fresh || !trouble) continue;
      const isAboutStyles = trouble.kind === 'missing-style' || trouble.kind === 'queued';
      if (!isAboutStyles) findings.add({ ...where, ...trouble });
      else await findings.mend({ ...where, ...trouble }, () => refreshStyles(fresh, { missing: true }));
    }
    return files.length;
  } catch (error) {
    if (!hasCode(error, 'COLUMN_UNREADABLE')) findings.checkFailed(attachment.label(id), error, where);
    else findings.add({ ...where, kind: 'unreadable-column', status: 'fault', message: messageOf(error) });
    return 0;
  }
}

async function diagnose(saved: SavedFile): Promise<Finding | undefined> {
  const { file, label } = saved;
  const key = saved.key();
  const original = await saved.stat();
  if (!original)
    return { kind: 'missing-file', status: 'fault', key, message: `${label} has no file at ${key}.` };
  if (original.size !== file.size) {
    const message = `${label} should have ${file.size} bytes, but ${key} has ${original.size}.`;
    return { kind: 'wrong-size', status: 'fault', key, message };
  }
  if (isQueued(file)) {
    const status = Date.now() - original.modified.getTime() > QUEUE_PATIENCE ? 'fault' : 'note';
    const message = `${label} has waited for a worker since ${original.modified.toISOString()}.`;
    return { kind: 'queued', status, key, message };
  }

  const expected = expectedStyles(saved);
  const present = expected.length ? await saved.presentStyles() : [];
  const absent: string[] = [];
  // A style that is not in place may still be staged.
  for (const style of expected) {
    if (!present.includes(style) && !(await saved.stat(style))) absent.push(style);
  }
  if (!absent.length) return undefined;
  const message = `${label} lacks ${absent.join(', ')}.`;
  return { kind: 'missing-style', status: 'fault', key: saved.key(absent[0]), message };
}

function toJson({ attachment, savedId: id }: Attacher): Promise<void> {
  const { model, attr, many } = attachment;
  return model.lock(id, async (row) => {
    if (!row || !isRubyColumn(row.values[attr])) return;
    await row.update({ [attr]: encodeColumn(attachment.filesIn(row.values, id), many) });
  });
}
