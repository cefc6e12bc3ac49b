import { hasCode } from '../../errors.js';
import { Upload } from '../../upload/upload.js';
import { type Id, type StoredFile, sameUpload } from '../format/index.js';
import { type Attachment, asTenant, currentTenant } from '../model/index.js';
import { uploadExpired } from '../staging/index.js';
import { openStored } from '../styles/index.js';

/** A form's file, read from the record that saved it. It expires when that record no longer has it. */
export function savedUpload(attachment: Attachment, id: Id, file: StoredFile): Upload {
  const tenant = currentTenant();
  const { adapter, Model } = attachment.model;

  async function open() {
    const { body, size } = await openStored(attachment, id, file).catch((error) => {
      throw hasCode(error, 'FILE_MISSING') ? uploadExpired() : error;
    });
    body.on('error', () => {});
    try {
      // The row is read after the file is opened, since a replacement may have taken the same key.
      const record = await adapter.find(Model, id);
      const files = record ? attachment.decode(adapter.read(record, attachment.attr), id) : [];
      if (!files.some((each) => sameUpload(each, file))) throw uploadExpired();
      return { body, size };
    } catch (error) {
      body.destroy();
      throw error;
    }
  }
  return new Upload({
    name: file.originalName,
    type: file.type,
    fromForm: true,
    open: () => asTenant(tenant, open),
  });
}
