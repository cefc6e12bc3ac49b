import { DataSource, type DataSourceOptions } from 'typeorm';
import { Treasure } from './treasure.entity.js';

export const databaseOptions: DataSourceOptions = {
  type: 'better-sqlite3',
  database: 'treasures.sqlite',
  entities: [Treasure],
  synchronize: true,
};

// For command lines: TypeORM's migrations, and `npx stash-magic doctor dist/database.js`.
export default new DataSource(databaseOptions);
