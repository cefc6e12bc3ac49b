import { test } from 'uvu';
import { endingsSuite } from './endings-suite.js';
import { faultsSuite } from './faults-suite.js';
import { useServers } from './harness/servers.js';
import { everyStepSuite, raceSuite, randomKillSuite } from './process-suite.js';
import { lostLockSuite } from './server-suites.js';

const servers = useServers('postgres', { s3: true });

const storage = 's3';
endingsSuite(test, servers, { storage, only: ['create', 'replace', 'remove', 'destroy'] });
faultsSuite(test, servers, { storage, only: ['replace'] });
lostLockSuite(test, servers, { storage });

raceSuite(test, servers, { storage, count: 25 });
everyStepSuite(test, servers, { storage, only: ['replace', 'destroy'] });
// One at a time, since a request can outlive its killed sender, and so the lock that it was sent under.
randomKillSuite(test, servers, { storage, kills: 6, writers: 1 });

// Write-once keys are never used again, so there a late request does no harm.
const layout = 'immutable';
raceSuite(test, servers, { storage, layout, count: 15 });
everyStepSuite(test, servers, { storage, layout, only: ['create', 'replace'] });
randomKillSuite(test, servers, { storage, layout, kills: 4 });

test.run();
