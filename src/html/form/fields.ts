import { isDeepStrictEqual } from 'node:util';
import { EDITABLE, type FileData, type StoredFile, TEXTS } from '../../attachment/format/index.js';
import { checkData, type FileDataChanges } from '../../attachment/record/index.js';

export const MAX_TEXT_LENGTH = 1000;

/** What a form's `<attr>.<reference>.<name>` fields say of one file. */
export interface ItemFields extends FileDataChanges {
  remove?: boolean;
  position?: number;
  /** The file's place in the form that was sent. */
  shownAt?: number;
  was?: Baseline;
}

/** What was stored when the form was rendered. It comes from the visitor, and is only ever compared. */
export type Baseline = FileData & { position?: number };

/** Parses one field. Nothing if its name or its text is not valid. */
export function readField(name: string, text: string): ItemFields | undefined {
  if (TEXTS.some((each) => each === name)) return { [name]: text };
  if (name === 'remove') return { remove: !['', '0', 'false', 'off'].includes(text) };
  if (name === 'was') return readBaseline(text);

  const parts = text.trim() === '' ? [] : text.split(',');
  const numbers = parts.map((part) => (part.trim() === '' ? Number.NaN : Number(part)));
  if (!numbers.every((number) => Math.abs(number) < 1e9)) return undefined;
  const [x = 0, y = 0, width = 0, height = 0] = numbers;
  const { length } = numbers;
  if (name === 'position' && length <= 1) return { position: numbers[0] };
  if (name === 'crop' && length === 0) return { crop: null };
  if (name === 'focus' && length === 0) return { focus: null };
  if (name === 'crop' && length === 4) return ifValid({ crop: { x, y, width, height } });
  if (name === 'focus' && length === 2) return ifValid({ focus: { x, y } });
  return undefined;
}

/** The text that `readField` reads back as this value. */
export function writeField(name: keyof FileData, data: FileData = {}): string {
  const { crop, focus } = data;
  if (name === 'crop') return crop ? [crop.x, crop.y, crop.width, crop.height].join() : '';
  if (name === 'focus') return focus ? [focus.x, focus.y].join() : '';
  return data[name] ?? '';
}

/** The fields that differ from `data`. A text input drops line breaks, which does not count as an edit. */
export function changesFor(fields: ItemFields, data: FileData = {}): FileDataChanges {
  const shown = (value: unknown) =>
    (typeof value === 'string' ? value.replace(/[\r\n]/g, '') : value) || null;
  const differs = (name: keyof FileData) =>
    fields[name] !== undefined && !isDeepStrictEqual(shown(fields[name]), shown(data[name]));
  return checkData(Object.fromEntries(EDITABLE.filter(differs).map((name) => [name, fields[name]])));
}

/** Drops the data that the visitor did not change, so that another user's edit of it is kept. */
export function touched(fields: ItemFields): ItemFields {
  return fields.was ? { ...fields, ...changesFor(fields, fields.was) } : fields;
}

export function isMoved({ position, shownAt, was }: ItemFields): boolean {
  return was ? position !== (was.position ?? shownAt) : position !== undefined;
}

/** Whether the fields ask for a change that no form of this attachment offers. */
export function isUnsound(
  fields: ItemFields,
  file: StoredFile | undefined,
  editable: readonly string[] = [],
): boolean {
  const changes = changesFor(fields, file?.data);
  if (file && changes.crop && !file.width) return true;
  const isTooLong = (value: unknown) => typeof value === 'string' && value.length > MAX_TEXT_LENGTH;
  return Object.entries(changes).some(
    ([name, value]) => value !== undefined && (!editable.includes(name) || isTooLong(value)),
  );
}

function readBaseline(text: string): ItemFields | undefined {
  try {
    return { was: { ...JSON.parse(text) } };
  } catch {
    return undefined;
  }
}

function ifValid(changes: FileDataChanges): FileDataChanges | undefined {
  try {
    const { crop, focus } = checkData(changes);
    return crop ? { crop } : { focus };
  } catch {
    return undefined;
  }
}
