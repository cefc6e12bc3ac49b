import type { FileItem, FileValue } from '../attachment/format/index.js';
import type { ValidationIssue } from '../attachment/model/index.js';
import { declarationOf } from '../attachment/model/index.js';
import { attacherOf, attachersOf } from '../attachment/record/index.js';
import { resetFiles, setFilesAside, validateFiles } from '../attachment/save/index.js';
import { StashError } from '../errors.js';
import { filesJson } from '../mixin/json.js';

/** One record's attachments, for an ORM's accessors, dirty tracking, validation and reload. */
export interface RecordFiles {
  /** The attachments that the next save will change. */
  unsaved(): string[];
  /** Those of them that will keep none of their saved files. */
  replaced(): string[];
  /** What `record[attr]` gives. */
  value(attr: string): FileValue | readonly FileItem[] | null;
  toJSON(): Record<string, unknown>;
  /** Inspects the new files and gives their issues. It stores nothing. */
  validate(): Promise<ValidationIssue[]>;
  /** Call it when the record is refused: it holds a form's files for `fileField` to offer again. */
  setAside(): Promise<void>;
  /** Drops unsaved uploads. */
  reset(): Promise<void>;
}

export function filesOf(record: object): RecordFiles {
  return {
    unsaved: () =>
      attachersOf(record).flatMap(({ edits, attachment }) => (edits.length ? attachment.attr : [])),
    replaced: () =>
      attachersOf(record).flatMap(({ edits, attachment }) =>
        edits.some(({ replaces }) => replaces) ? attachment.attr : [],
      ),
    value: (attr) => attacherOf(record, attr).value,
    toJSON: () => filesJson(record),
    validate: () => validateFiles(record),
    setAside: () => setFilesAside(record),
    reset: () => resetFiles(record),
  };
}

/** Empty for a class that does not come from `stash()`. */
export function attachmentNames(Model: object): string[] {
  return Object.keys(declarationOf(Model)?.attachments ?? {});
}

/** The columns that the attachments' `columns` options fill. */
export function copiedColumns(Model: object, attrs = attachmentNames(Model)): string[] {
  return attrs.flatMap((attr) => Object.keys(declarationOf(Model)?.attachments[attr]?.columns ?? {}));
}

/** For a write that would go round the record, and so lose an upload or leave files behind. */
export function bypassed(Model: { name: string }, attr: string, by: string, fix: string): StashError {
  return new StashError(
    'ATTACHMENT_BYPASSED',
    `${Model.name}.${attr} cannot be written by ${by}, which stores and deletes no files. ${fix}`,
  );
}

/** For a record that was cloned the ORM's way, whose new row would have none of the files. */
export function notCopied(Model: { name: string }, attr: string): StashError {
  return new StashError(
    'ATTACHMENT_BYPASSED',
    `This ${Model.name} is a copy of a record that has files in ${attr}, and saving it would not copy them. ` +
      `Call copy.copyFilesFrom(source) before you save it, or set copy.${attr} = null to leave them out.`,
  );
}

/** Whether a column's text, or its parsed JSON, is anything but empty. */
export function hasFiles(column: unknown): boolean {
  return Array.isArray(column) ? column.length > 0 : Boolean(column) && column !== '[]';
}
