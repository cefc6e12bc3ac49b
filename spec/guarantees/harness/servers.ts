import { test } from 'uvu';
import { startDatabase } from '../../support/databases.js';

/** Starts the servers before this file's specs, and stops them after. */
export function useServers(dialect, { s3 = false } = {}) {
  const servers = {};
  test.before(async () => {
    servers.database = await startDatabase(dialect);
    if (s3) servers.s3 = await (await import('../../support/s3.js')).startS3();
  });
  test.after(() => Promise.all(Object.values(servers).map((server) => server.stop())));
  return servers;
}
