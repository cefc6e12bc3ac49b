import type { DataSource, EntityMetadata, QueryRunner } from 'typeorm';
import { isStashed } from './columns.js';

type Relation = EntityMetadata['relations'][number];
type Found = { metadata: EntityMetadata; entity: object };

/** With single-table inheritance, the parent entity has the columns and relations of all its children. */
export const rootOf = (metadata: EntityMetadata): EntityMetadata =>
  metadata.parentEntityMetadata ? rootOf(metadata.parentEntityMetadata) : metadata;

/**
 * The rows that `ON DELETE CASCADE` will delete with this one, at any depth, as far as they lead to files.
 * TypeORM sends no event for them, and 0.3 leaves even the children of `cascade: true` to the database.
 */
export async function cascadesOf(
  dataSource: DataSource,
  runner: QueryRunner,
  start: Found,
): Promise<Found[]> {
  const found = new Map<string, Found>();
  const add = (each: Found) => {
    const id = each.metadata.primaryColumns.map((column) => column.getEntityValue(each.entity));
    const name = `${each.metadata.tablePath} ${id.map(String)}`;
    if (!found.has(name)) found.set(name, each);
  };
  add(start);
  // The loop also visits what is added on the way.
  for (const { metadata, entity: parent } of found.values()) {
    for (const [child, relation] of cascadingFrom(dataSource, metadata)) {
      if (!leadsToFiles(dataSource, child)) continue;
      const query = dataSource
        .createQueryBuilder<object>(child.target, 'child', runner)
        .withDeleted()
        .cache(false)
        .innerJoin(`child.${relation.propertyPath}`, 'parent');
      for (const [index, column] of metadata.primaryColumns.entries()) {
        const id = dataSource.driver.preparePersistentValue(column.getEntityValue(parent), column);
        query.andWhere(`parent.${column.propertyPath} = :id${index}`, { [`id${index}`]: id });
      }
      for (const entity of await query.getMany()) add({ metadata: child, entity });
    }
  }
  return [...found.values()].slice(1);
}

function cascadingFrom(
  { entityMetadatas }: DataSource,
  parent: EntityMetadata,
): [EntityMetadata, Relation][] {
  const cascades = ({ onDelete, inverseEntityMetadata }: Relation) =>
    onDelete === 'CASCADE' && inverseEntityMetadata.tablePath === parent.tablePath;
  return entityMetadatas
    .filter((child) => !child.parentEntityMetadata)
    .flatMap((child) =>
      child.relationsWithJoinColumns
        .filter(cascades)
        .map((relation): [EntityMetadata, Relation] => [child, relation]),
    );
}

function leadsToFiles(
  dataSource: DataSource,
  metadata: EntityMetadata,
  seen = new Set<EntityMetadata>(),
): boolean {
  if (seen.has(metadata)) return false;
  seen.add(metadata);
  if ([metadata, ...metadata.childEntityMetadatas].some(isStashed)) return true;
  return cascadingFrom(dataSource, metadata).some(([child]) => leadsToFiles(dataSource, child, seen));
}
