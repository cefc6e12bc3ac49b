import { hasCode } from '../../errors.js';
import { Upload } from '../../upload/upload.js';
import { asTenant, currentTenant } from '../model/index.js';
import { uploadExpired } from '../staging/index.js';
import type { SavedFile } from '../styles/index.js';

/** A file, read from the record that saved it. It expires when that record no longer has it. */
export function savedUpload(saved: SavedFile, fromForm = true): Upload {
  const { file } = saved;
  const tenant = currentTenant();

  async function open() {
    const { body, size } = await saved.open().catch((error) => {
      throw hasCode(error, 'FILE_MISSING') ? uploadExpired() : error;
    });
    body.on('error', () => {});
    try {
      // The row is read after the file is opened, since a replacement may have taken the same key.
      if (!(await saved.reread())) throw uploadExpired();
      return { body, size };
    } catch (error) {
      body.destroy();
      throw error;
    }
  }
  return new Upload({
    name: file.originalName ?? (fromForm ? undefined : file.name),
    type: file.type,
    fromForm,
    open: () => asTenant(tenant, open),
  });
}
