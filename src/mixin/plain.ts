import { filesInAnyColumn } from '../attachment/format/index.js';
import { declarationOf, type ModelClass } from '../attachment/model/index.js';
import { checkKeys, isObject } from '../check.js';
import { invalidOption, StashError, warn } from '../errors.js';
import { type FileJson, filesJson, type UrlKind } from './json.js';
import type { StyleNames } from './types.js';

type StashClass = ModelClass & { readonly stashReflection: object };
type Row = Record<string, unknown>;

interface PlainOptions {
  /** The class whose table the row comes from. Leave it out for a table with no attachments. */
  model?: StashClass;
  /** The same for each property that holds related rows. */
  with?: Readonly<Record<string, RowShape>>;
  /** Gives private files URLs too, which work for an hour. It also applies to the related rows. */
  signed?: boolean;
}

export type RowShape = StashClass | PlainOptions;

type AttachmentsOf<Shape> = Shape extends
  | { stashReflection: infer A }
  | { model: { stashReflection: infer A } }
  ? A
  : unknown;
type RelationsOf<Shape> = Shape extends { with: infer Relations } ? Relations : unknown;
type Files<Options> = Options extends { many: true }
  ? FileJson<StyleNames<Options>>[]
  : FileJson<StyleNames<Options>> | null;

type PlainFields<T, A, Relations> = {
  -readonly [K in keyof T]: K extends keyof A
    ? Files<A[K]>
    : K extends keyof Relations
      ? Plain<T[K], Relations[K]>
      : PlainIfRecord<T[K]>;
};
type PlainIfRecord<T> = T extends StashRecord | readonly StashRecord[] ? Plain<T> : T;
type StashRecord = { '~attachments'(): unknown };

/** What the ORMs add to a record besides methods. */
type Internal =
  | 'errors'
  | 'isNew'
  | 'isNewRecord'
  | 'sequelize'
  | 'dataValues'
  | `_${'attributes' | 'creationAttributes' | 'model'}`
  | `~${string}`;
type Columns<T> = {
  [K in keyof T as K extends Internal ? never : T[K] extends (...args: never) => unknown ? never : K]: T[K];
};

/** What `plain(value, shape)` gives. */
export type Plain<T, Shape = unknown> = T extends readonly (infer Item)[]
  ? Plain<Item, Shape>[]
  : T extends StashRecord
    ? PlainFields<Columns<T>, ReturnType<T['~attachments']>, RelationsOf<Shape>>
    : T extends object
      ? PlainFields<T, AttachmentsOf<Shape>, RelationsOf<Shape>>
      : T;

const warnedOf = new Set<string>();

/**
 * Turns a row, a record or a list of them into plain data, with each attachment as JSON. Other fields stay as
 * they are. The URLs are versioned, so a replaced picture shows at once.
 */
export function plain<T, const Shape extends RowShape = Record<never, never>>(
  value: T,
  shape?: Shape,
): Plain<T, Shape> {
  return convert(value, optionsOf(shape ?? {}), []) as Plain<T, Shape>;
}

function optionsOf(shape: RowShape | undefined, signed?: boolean): PlainOptions {
  const options = typeof shape === 'function' ? { model: shape } : (shape as PlainOptions);
  checkKeys("plain()'s second argument, unless it is a model,", options, ['model', 'with', 'signed']);
  if ('model' in options && !(options.model && declarationOf(options.model))) {
    throw invalidOption("plain()'s model", 'a class made with stash()', options.model);
  }
  return { signed, ...options };
}

/** `parents` holds the objects that contain this one. A relation that leads back to one of them is left out. */
function convert(value: unknown, options: PlainOptions, parents: readonly unknown[]): unknown {
  if (value == null) return value;
  if (Array.isArray(value)) {
    return value.filter((item) => !parents.includes(item)).map((item) => convert(item, options, parents));
  }
  if (!isObject(value) || typeof value.then === 'function') {
    throw invalidOption("plain()'s row", 'an object or a list (is an await missing?)', typeof value);
  }
  const { model, with: relations = {}, signed } = options;
  const kind = signed ? 'signed' : 'versioned';
  const files = isRecord(value) ? filesJson(value, kind) : model ? filesOfRow(model, value, kind) : {};
  // A class's own toJSON may hide columns, such as a password's hash.
  const fields: Row = typeof value.toJSON === 'function' ? value.toJSON() : value;

  const entries = Object.entries(fields).flatMap(([name, field]) => {
    if (Object.hasOwn(files, name)) return [[name, files[name]]];
    // Sequelize's toJSON has converted its included records already, but without versions or signatures.
    const source = holdsRecords(value[name]) ? value[name] : field;
    if (source === value || parents.includes(source)) return [];
    const isNamed = Object.hasOwn(relations, name);
    if (isNamed || holdsRecords(source)) {
      return [
        [name, convert(source, optionsOf(isNamed ? relations[name] : {}, signed), [...parents, value])],
      ];
    }
    warnOfColumnText(name, field, model);
    return [[name, field]];
  });
  return Object.fromEntries(entries);
}

const isRecord = (value: unknown) =>
  isObject(value) &&
  typeof value.constructor === 'function' &&
  declarationOf(value.constructor) !== undefined;
const holdsRecords = (value: unknown) => (Array.isArray(value) ? value.some(isRecord) : isRecord(value));

function filesOfRow(Model: StashClass, row: Row, kind: UrlKind): Row {
  const attachments = Model.stashReflection;
  const selected = Object.entries(attachments).filter(([attr]) => row[attr] !== undefined);
  // These need no key, which a left join that found no row does not have.
  if (selected.every(([attr]) => row[attr] === null || isJson(row[attr]))) {
    return Object.fromEntries(selected.map(([attr, { many }]) => [attr, row[attr] ?? (many ? [] : null)]));
  }
  if (!('from' in Model && typeof Model.from === 'function')) {
    throw invalidOption(`A row of ${Model.name}`, 'one of its records, so query without `raw`', row);
  }
  // A relation or a computed field may be named like one of the record's methods.
  const isColumn = ([name]: [string, unknown]) =>
    Object.hasOwn(attachments, name) || !(name in Model.prototype);
  return filesJson(Model.from(Object.fromEntries(Object.entries(row).filter(isColumn))), kind);
}

/** True for an attachment that has been through `plain` already. */
const isJson = (value: unknown) =>
  [value].flat().every((file) => isObject(file) && 'url' in file && 'styles' in file);

/** Looks into the first row of each relation, down to `depth` levels. */
function holdsColumnText(field: unknown, depth: number): boolean {
  if (typeof field === 'string') return filesInAnyColumn(field).length > 0;
  const related = Array.isArray(field) ? field[0] : field;
  if (!depth || !isObject(related) || ArrayBuffer.isView(related)) return false;
  return Object.values(related).some((each) => holdsColumnText(each, depth - 1));
}

/** Only a warning, since a visitor could type such text into any column. */
function warnOfColumnText(name: string, field: unknown, model?: StashClass): void {
  const isRow = typeof field !== 'string';
  if (warnedOf.has(name) || (model && !isRow) || !holdsColumnText(field, 3)) return;
  warnedOf.add(name);
  const fix = isRow ? `plain(row, { model, with: { ${name}: Model } })` : 'plain(row, Model)';
  warn(
    new StashError(
      'MODEL_MISSING',
      `plain() left an attachment in '${name}' as raw text. Name its model: ${fix}.`,
    ),
  );
}
