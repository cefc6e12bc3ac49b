import { specifyDatabaseStorage } from './database-suite.js';

await specifyDatabaseStorage('sqlite');
