import { type EntityMetadata, getMetadataArgsStorage, InstanceChecker } from 'typeorm';
import {
  attachmentNames,
  bypassed,
  filesOf,
  invalidOption,
  type ModelClass,
  requireMembers,
} from '../adapter.js';
import { Inherited, inheritOrigins } from './copies.js';
import { loaded, outgoing } from './entities.js';
import { unseenSave } from './internals.js';

type Column = EntityMetadata['columns'][number];

/** A column's value on its way from or to the database. A request body cannot contain one. */
export class Stored {
  constructor(readonly value: unknown) {}
}

/** TypeORM reads a function as SQL. This one tells a `null` that the user gave from one that TypeORM fills in. */
const NULL = () => 'NULL';

export const USE_SAVE = 'Make an entity with create(), and save() that.';

export function isStashed({ target }: EntityMetadata): boolean {
  return typeof target === 'function' && attachmentNames(target).length > 0;
}

/** A nullable text column for each attachment, unless the entity declares its own. */
export function declareColumns(Model: ModelClass, attrs: readonly string[]): void {
  const { columns, tables } = getMetadataArgsStorage();
  const isSubclass = ({ target }: { target: unknown }) =>
    typeof target === 'function' && target.prototype instanceof Model;
  // A table with single-table inheritance takes a child's columns only from the child class itself.
  const owner = () => {
    const first = tables.find(isSubclass);
    return first?.type === 'entity-child' ? first.target : Model;
  };

  for (const propertyName of attrs) {
    const isRedeclared = () =>
      columns.some(
        (other) => other.propertyName === propertyName && !('isDefault' in other) && isSubclass(other),
      );
    // `takeOver` replaces it, so it runs only for a data source that the adapter has not found.
    const transformer = {
      from: (value: unknown) => value,
      to(value: unknown) {
        if (value == null) return value;
        throw unseenSave(`The column ${propertyName}`);
      },
    };
    const column = {
      isDefault: true,
      // A getter, because the subclass's decorators have not run yet. The first declaration wins, so a
      // redeclared column is hidden on a class that is no entity.
      get target() {
        return isRedeclared() ? Stored : owner();
      },
      propertyName,
      mode: 'regular',
      options: { type: 'text', nullable: true, transformer },
    } as const;
    columns.push(column);
  }
}

export function columnOf(metadata: EntityMetadata, name: string): Column {
  const column = metadata.findColumnWithPropertyName(name);
  if (column) return column;
  throw invalidOption('A column', `declared on the entity ${metadata.name}`, name);
}

/**
 * Replaces how TypeORM reads and writes the column on an entity. It would otherwise compare the accessor's
 * value with the database, so that a stale entity would put its old file back.
 */
export function takeOver(column: Column): void {
  requireMembers('TypeORM', column, ['getEntityValue', 'setEntityValue', 'createValueMap']);
  const { propertyName: attr, entityMetadata: entity } = column;
  const refuse = (): never => {
    throw bypassed(entity, attr, 'a plain object, a copy of an entity or a save without listeners', USE_SAVE);
  };
  const hasAttachment = (value: object) => attachmentNames(value.constructor ?? Object).includes(attr);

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
    if (!source) return undefined;
    if (hasAttachment(source)) {
      const isUnsaved = filesOf(source).unsaved().includes(attr);
      return isUnsaved
        ? (outgoing.get(source)?.[attr] ?? refuse)
        : (Inherited.from(source, attr) ?? outgoing.get(source)?.[attr]);
    }
    if (source[attr] === null) return NULL;
    return (source[attr] === undefined && Inherited.from(source, attr)) || read(source, transform);
  };

  column.setEntityValue = (target, value) => {
    // After a save, TypeORM sets each column that read as undefined to null.
    if (value === null) return;
    if (!hasAttachment(target)) {
      // With single-table inheritance, the parent class has the columns of its children too.
      if (value instanceof Stored || value === NULL || target.constructor === Object) return;
      throw bypassed(
        target.constructor,
        attr,
        'a class without that attachment',
        'Create the child entity that has it.',
      );
    }
    if (value instanceof Stored) loaded.set(target, { ...loaded.get(target), [attr]: value.value });
    else if (value instanceof Inherited) inheritOrigins(target, value.origins);
    else Reflect.set(target, attr, value === NULL ? null : value === refuse ? refuse() : value);
  };
}

function toColumn({ type }: Column, text: unknown): unknown {
  return typeof text === 'string' && /json/.test(String(type)) ? JSON.parse(text) : text;
}
