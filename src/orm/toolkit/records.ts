import { attacherOf, attachersOf } from '../../attachment/attacher.js';
import type { FileItem, FileValue } from '../../attachment/file.js';
import { declarationOf } from '../../attachment/model.js';
import { StashError } from '../../errors.js';

/** Empty for a class that does not come from `stash()`. */
export function attachmentNames(Model: object): string[] {
  return Object.keys(declarationOf(Model)?.attachments ?? {});
}

/** The columns that an attachment's `columns` option fills. */
export function copiedColumns(Model: object, attr: string): string[] {
  return Object.keys(declarationOf(Model)?.attachments[attr]?.columns ?? {});
}

/** What `record[attr]` gives, for an ORM that puts an accessor of its own in front. */
export function attachmentValue(record: object, attr: string): FileValue | readonly FileItem[] | null {
  return attacherOf(record, attr).value;
}

/** The attachments that the next save will change. */
export function unsavedAttachments(record: object): string[] {
  return attachersOf(record).flatMap(({ edits, attachment }) => (edits.length ? attachment.attr : []));
}

/** For a write that would go round the record, and so lose an upload or leave files behind. */
export function bypassed(Model: { name: string }, attr: string, by: string, fix: string): StashError {
  return new StashError(
    'ATTACHMENT_BYPASSED',
    `${Model.name}.${attr} cannot be written by ${by}, which stores and deletes no files. ${fix}`,
  );
}
