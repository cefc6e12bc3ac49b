import { cpSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { sql } from 'kysely';
import { disk } from 'stash-magic';
import { s3 } from 'stash-magic/s3';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { connect, startDatabase } from '../support/databases.js';
import { assertColor, readImage } from '../support/images.js';
import { eventually, installedProject } from '../support/installed.js';
import { startRedis } from '../support/redis.js';
import { connectS3, startS3 } from '../support/s3.js';
import { tempFolder } from '../support/temp.js';

/** Checks that each image has its record's colour and its style's size. Gives the keys. */
async function checkImages(storage) {
  const keys = [];
  for await (const { key } of storage.list('')) {
    const image = await readImage(await buffer((await storage.open(key)).body));
    const id = Number(/^Treasure\/(?:photos-\w+\/000\/000\/)?(\d+)\//.exec(key)[1]);
    assert.is(image.size, key.includes('small') ? '30x20' : key.includes('hook') ? '10x10' : '120x80', key);
    assertColor(image.pixel(5, 5), [id * 30, 0, 0], 2, key);
    keys.push(key);
  }
  return keys.sort();
}

test('two applications and two workers with no disk in common, one worker killed mid-job', async () => {
  const [postgres, ceph, redis] = await Promise.all([startDatabase('postgres'), startS3(), startRedis()]);
  const [database, store] = await Promise.all([postgres.createDatabase(), ceph.createBucket()]);
  const db = connect(database);
  await sql`create table treasures (id integer primary key, map varchar(255), photos jsonb)`.execute(db);
  const project = installedProject();
  cpSync(new URL('app', import.meta.url), project.folder, { recursive: true });
  const machine = (env = {}) => ({
    SERVERS: JSON.stringify({ database, store, redis: redis.config }),
    TMPDIR: tempFolder(),
    ...env,
  });
  const startWorker = (env = {}) =>
    project.cli(['worker', 'models.js', '--stall-timeout', '3000', '--concurrency', '2'], machine(env));
  async function succeeds({ ended }) {
    const { code, stdout, stderr } = await ended;
    assert.is(code, 0, stdout + stderr);
    return stdout;
  }
  const run = async (...args) =>
    JSON.parse(await succeeds(project.cli([...args, 'models.js', '--json'], machine())));
  const waiting = async () =>
    JSON.stringify(await db.selectFrom('treasures').selectAll().execute()).includes('queued');

  const doomed = startWorker({ HANG: 'yes' });
  const applications = ['1', '4'].map((first) => project.node(['upload.js', first], machine()));
  await Promise.all(applications.map(succeeds));
  await doomed.says('in the middle of a job');
  const survivor = startWorker();
  await survivor.says('done  Treasure');
  assert.ok(await waiting());
  doomed.child.kill('SIGKILL');
  await eventually('the last styles', async () => !(await waiting()), survivor.output);

  const client = connectS3(store);
  const bucket = s3({ client, bucket: store.bucket });
  const keys = await checkImages(bucket);
  assert.is(keys.length, 8 * 3);

  await bucket.delete(['Treasure/1/map.small.png', 'Treasure/4/map.hook.png']);
  assert.equal(await run('regenerate', '--queue', '--missing'), { done: 2, skipped: 6, failed: [] });
  const { ok, rows, files, findings } = await run('doctor');
  assert.equal({ ok, rows, files, findings }, { ok: true, rows: 4, files: 8, findings: [] });

  const folder = tempFolder();
  assert.is((await run('copy', '--to', folder)).done, 8);
  assert.equal(await checkImages(disk({ root: folder })), keys);
  await bucket.delete(keys);
  assert.is((await run('copy', '--from', folder)).done, 8);
  assert.equal(await checkImages(bucket), keys);

  survivor.child.kill('SIGTERM');
  await succeeds(survivor);
  client.destroy();
  await db.destroy();
  await Promise.all([postgres.stop(), ceph.stop(), redis.stop()]);
});

test.run();
