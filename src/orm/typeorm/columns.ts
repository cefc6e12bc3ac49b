import { type EntityMetadata, getMetadataArgsStorage, InstanceChecker } from 'typeorm';
import { attachmentNames, bypassed, filesOf, invalidOption, type ModelClass, type Row } from '../adapter.js';

type Column = EntityMetadata['columns'][number];

/** A column's value on its way from or to the database. No request body can hold one. */
export class Stored {
  constructor(readonly value: unknown) {}
}

/** The attachments' columns of each entity that has a row, as last loaded or saved. */
export const loaded = new WeakMap<object, Row>();
/** What the statement under way is to write for an entity. */
export const outgoing = new WeakMap<object, Row>();

/** TypeORM takes a function for SQL. This one also tells a `null` that was given from one it fills in. */
const NULL = () => 'NULL';

export const USE_SAVE = 'Make an entity with create(), and save() that.';
export const isRecord = (value: unknown): value is object =>
  value instanceof Object && attachmentNames(value.constructor).length > 0;

/** A nullable text column for each attachment, unless the entity declares its own. */
export function declareColumns(Model: ModelClass, attrs: readonly string[]): void {
  const { columns } = getMetadataArgsStorage();
  for (const propertyName of attrs) {
    const isRedeclared = () =>
      columns.some(
        (other) =>
          other.propertyName === propertyName && !('isDefault' in other) && extend(other.target, Model),
      );
    const column = {
      isDefault: true,
      // The first declaration wins, and a subclass's decorators have yet to run.
      get target() {
        return isRedeclared() ? Stored : Model;
      },
      propertyName,
      mode: 'regular',
      options: { type: 'text', nullable: true },
    } as const;
    columns.push(column);
  }
}

const extend = (target: unknown, Model: ModelClass) =>
  typeof target === 'function' && target.prototype instanceof Model;

export function columnOf(metadata: EntityMetadata, name: string): Column {
  const column = metadata.findColumnWithPropertyName(name);
  if (column) return column;
  throw invalidOption('A column', `declared on the entity ${metadata.name}`, name);
}

/**
 * Takes the column out of TypeORM's hands. It would otherwise read the accessor and compare that with
 * the database, so that a stale entity would put its old file back.
 */
export function takeOver(column: Column): void {
  const { propertyName: attr, entityMetadata: entity } = column;
  const refuse = (): never => {
    throw bypassed(entity, attr, 'a plain object, a copy of an entity or a save without listeners', USE_SAVE);
  };

  // The same column in the database, but TypeORM would compare functions by their JSON.
  if (column.type === 'simple-json') column.type = 'text';
  column.transformer = {
    from: (value) => (value instanceof Stored ? value : new Stored(value)),
    to(value) {
      if (value instanceof Stored) return toColumn(column, value.value);
      return typeof value === 'object' && value && !InstanceChecker.isFindOperator(value) ? refuse() : value;
    },
  };

  const read = column.getEntityValue.bind(column);
  column.getEntityValue = (source, transform) => {
    if (!isRecord(source)) return source?.[attr] === null ? NULL : read(source, transform);
    return outgoing.get(source)?.[attr] ?? (filesOf(source).unsaved().includes(attr) ? refuse : undefined);
  };

  column.setEntityValue = (target, value) => {
    // After a save, TypeORM sets each column that read as undefined to null.
    if (!isRecord(target) || value === null) return;
    if (value instanceof Stored) loaded.set(target, { ...loaded.get(target), [attr]: value.value });
    else Reflect.set(target, attr, value === NULL ? null : value === refuse ? refuse() : value);
  };
}

function toColumn({ type }: Column, text: unknown): unknown {
  return typeof text === 'string' && /json/.test(String(type)) ? JSON.parse(text) : text;
}
