import { test } from 'uvu';
import { endingsSuite } from './endings-suite.js';
import { faultsSuite } from './faults-suite.js';
import { useServers } from './harness/servers.js';
import { interleavingsSuite } from './interleavings-suite.js';
import { everyStepSuite, raceSuite, randomKillSuite } from './process-suite.js';
import { schemaSuite } from './schema-suite.js';

const servers = useServers('sqlite');

schemaSuite(test, servers, 'sqlite');
for (const setup of [
  {},
  { storage: 'database' },
  { storage: 'memory' },
  { storage: 'memory', layout: true },
]) {
  endingsSuite(test, servers, setup);
  interleavingsSuite(test, servers, { ...setup, poolSize: 1 });
}
endingsSuite(test, servers, { storage: 'memory', layout: 'immutable' });
faultsSuite(test, servers, { storage: 'memory' });
faultsSuite(test, servers, { storage: 'memory', layout: true });
faultsSuite(test, servers, { only: ['replace'] });

raceSuite(test, servers, {});
raceSuite(test, servers, { storage: 'database' });
everyStepSuite(test, servers, {});
everyStepSuite(test, servers, { images: true, only: ['rewrite'] });
randomKillSuite(test, servers, { kills: 12, layout: true });
randomKillSuite(test, servers, { kills: 12, storage: 'database' });

test.run();
