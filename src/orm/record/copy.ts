import { modelOf } from '../../attachment/model/index.js';
import { copyFilesFrom, undeclaredFiles } from '../../attachment/save/index.js';
import { attachmentNames, bypassed, filesOf } from '../files.js';

/**
 * Attachments are accessors of the class, so `{ ...record }` leaves them out. A record with files has this
 * property too, which the spread keeps, and a new record that is given it copies the files.
 */
export const SOURCE = Symbol.for('stash-magic.source');

export function markAsSource(record: object, hasFiles: boolean): void {
  if (!hasFiles) Reflect.deleteProperty(record, SOURCE);
  else
    Object.defineProperty(record, SOURCE, {
      get: () => record,
      set() {},
      enumerable: true,
      configurable: true,
    });
}

/** Attachments that the copy was given a value for, even `null`, are left as they are. */
export function copyOtherFiles(copy: object, source: object): void {
  const given = filesOf(copy).unsaved();
  const own = attachmentNames(copy.constructor);
  // Copied as text, a subclass's column would only borrow the source's files.
  for (const [column, value] of own.length ? Object.entries(copy) : []) {
    if (!undeclaredFiles(modelOf(copy.constructor), { [column]: value }).length) continue;
    const fix = `Copy the record with the class that declares ${column}, or give the copy ${column}: null.`;
    throw bypassed(copy.constructor, column, 'a class without that attachment', fix);
  }
  const theirs = attachmentNames(source.constructor);
  for (const attr of own)
    if (theirs.includes(attr) && !given.includes(attr)) copyFilesFrom(copy, source, attr);
}
