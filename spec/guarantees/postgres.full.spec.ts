import { test } from 'uvu';
import { endingsSuite } from './endings-suite.js';
import { faultsSuite } from './faults-suite.js';
import { useServers } from './harness/servers.js';
import { interleavingsSuite } from './interleavings-suite.js';
import { everyStepSuite, raceSuite, randomKillSuite } from './process-suite.js';
import { schemaSuite } from './schema-suite.js';
import { lostLockSuite, postgresSuite } from './server-suites.js';

const servers = useServers('postgres');

schemaSuite(test, servers, 'postgres');
postgresSuite(test, servers);
lostLockSuite(test, servers, {});
endingsSuite(test, servers, { layout: true });
endingsSuite(test, servers, { storage: 'database' });
interleavingsSuite(test, servers, { poolSize: 5 });
interleavingsSuite(test, servers, { poolSize: 1, storage: 'database' });
faultsSuite(test, servers, { storage: 'database', only: ['replace'] });

raceSuite(test, servers, { layout: true });
raceSuite(test, servers, { storage: 'database' });
raceSuite(test, servers, { images: true, count: 35 });
everyStepSuite(test, servers, { layout: true });
randomKillSuite(test, servers, { kills: 12 });
randomKillSuite(test, servers, { kills: 12, storage: 'database' });

test.run();
