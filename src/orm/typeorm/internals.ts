import type { DataSource } from 'typeorm';
import { StashError } from '../../index.js';
import { requireMembers } from '../adapter.js';

/** The parts of a data source that the adapter uses and TypeORM does not document. */
export function checkInternals(dataSource: DataSource): void {
  const ofDriver = [
    'createParameter',
    'createQueryRunner',
    'escape',
    'normalizeType',
    'preparePersistentValue',
  ];
  const own = ['createEntityManager', 'entityMetadatas', 'subscribers'];
  requireMembers('TypeORM', dataSource, [...own, ...ofDriver.map((name) => `driver.${name}`)]);
}

export function unseenSave(subject: string): StashError {
  return new StashError(
    'ATTACHMENT_BYPASSED',
    `${subject} is being saved by a data source that stash-magic cannot see, so no file would be stored. ` +
      'Is TypeORM installed twice? Run `npm dedupe`, or give that data source to typeormAdapter(dataSource).',
  );
}
