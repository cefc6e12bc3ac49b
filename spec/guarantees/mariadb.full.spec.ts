import { test } from 'uvu';
import { endingsSuite } from './endings-suite.js';
import { useServers } from './harness/servers.js';
import { interleavingsSuite } from './interleavings-suite.js';
import { everyStepSuite, raceSuite, randomKillSuite } from './process-suite.js';
import { schemaSuite } from './schema-suite.js';
import { mariadbSuite } from './server-suites.js';

const servers = useServers('mysql');

schemaSuite(test, servers, 'mysql');
mariadbSuite(test, servers);
endingsSuite(test, servers, {});
endingsSuite(test, servers, { storage: 'database' });
interleavingsSuite(test, servers, { poolSize: 1 });
interleavingsSuite(test, servers, { poolSize: 5, storage: 'database' });

raceSuite(test, servers, {});
raceSuite(test, servers, { storage: 'database' });
everyStepSuite(test, servers, { storage: 'database', only: ['create', 'replace', 'destroy', 'append'] });
randomKillSuite(test, servers, { kills: 12 });
randomKillSuite(test, servers, { kills: 12, storage: 'database' });

test.run();
