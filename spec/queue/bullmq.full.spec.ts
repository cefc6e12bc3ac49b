// Peers: oldest
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { promisify } from 'node:util';
import { Cluster, Redis } from 'ioredis';
import { regenerate } from 'stash-magic';
import { bullmq, regenerateOnWorkers, startWorker } from 'stash-magic/bullmq';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { workerConnection } from '../../src/queue/redis.js';
import { gate } from '../guarantees/harness/steps.js';
import { createAll, LAYOUT, labelled, outcome, plant, redeclare, stamps } from '../maintenance/support.js';
import { eventually } from '../support/installed.js';
import { startRedis, startRedisCluster } from '../support/redis.js';
import { failure, textFile, treasures } from '../support/treasures.js';

const styles = { 'a.txt': labelled('a') };
const warnings = [];
const toClose = [];
let redis: Awaited<ReturnType<typeof startRedis>>;
let queues = 0;

process.on('warning', ({ code }) => warnings.push(code));
test.before(async () => {
  redis = await startRedis();
});
test.after.each(async () => {
  for (const each of toClose.splice(0).reverse()) await each.close();
  warnings.length = 0;
});
test.after(() => redis.stop());

function queued(attachments = { map: { styles } }, options = {}) {
  const queue = bullmq({
    connection: redis.config,
    name: `q${++queues}`,
    backoff: 10,
    timeout: 60_000,
    ...options,
  });
  toClose.push(queue);
  return { ...treasures(attachments, { queue }), queue };
}

/** Gives a function that waits for a number of tries, and tells how they ended. */
function work(models, options = {}) {
  const outcomes = [];
  toClose.push(startWorker(models, { onJob: ({ outcome }) => outcomes.push(outcome), ...options }));
  return (count) =>
    eventually(`${count} jobs`, () => outcomes.length >= count, outcomes).then(() => outcomes);
}

test('a save stores the original, and a worker makes the styles and runs afterStash', async () => {
  const world = queued();
  const hooked = [];
  class Treasure extends world.Treasure {
    afterStash(attr) {
      hooked.push(attr);
    }
  }
  const record = await Treasure.create({ map: textFile('map') });
  const state = () => [
    record.stylesReady('map'),
    record.fileUrl('map', 'a.txt'),
    hooked,
    world.files().length,
  ];
  assert.equal(state(), [false, '/stash/Treasure/1/map.txt', [], 1]);

  const tries = work({ Treasure });
  assert.equal(await tries(1), ['done']);
  await record.reload();
  assert.equal(state(), [true, '/stash/Treasure/1/map.a.txt', ['map'], 2]);
  assert.is(String(world.bytes('Treasure/1/map.a.txt')), 'a map');

  // A job is reported just before Redis lets go of it, and until then a second one counts as the same.
  await eventually('the end of the job', async () => (await world.queue.bull.getActiveCount()) === 0);
  const before = stamps(world.root);
  await world.queue.add({ model: 'Treasure', id: 1, attr: 'map', token: JSON.parse(world.row().map).t });
  assert.equal(await tries(2), ['done', 'skipped']);
  assert.equal([stamps(world.root), hooked], [before, ['map']]);
});

test('the job of a replaced or deleted file does nothing', async () => {
  const { Treasure, files, bytes } = queued();
  const [replaced, deleted] = await createAll(Treasure, 2, () => ({ map: textFile('old') }));
  await replaced.update({ map: textFile('new') });
  await deleted.destroy();
  assert.equal(await work(Treasure, { concurrency: 1 })(3), ['skipped', 'skipped', 'done']);
  assert.equal(
    files().map((key) => String(bytes(key))),
    ['a new', 'new'],
  );
});

test('each item of a gallery has a job, under a custom layout too', async () => {
  const { Treasure, files, bytes } = queued({ photos: { many: true, layout: LAYOUT, styles } });
  const record = await Treasure.create({ photos: ['one', 'two', 'six'].map((text) => textFile(text)) });
  assert.equal(await work(Treasure)(3), ['done', 'done', 'done']);
  assert.ok((await record.reload()).stylesReady('photos'));
  assert.equal(
    files()
      .map((key) => String(bytes(key)))
      .sort(),
    ['a one', 'a six', 'a two', 'one', 'six', 'two'],
  );
  await record.destroy();
  assert.equal(files(), []);
});

test('a job that fails is tried again', async () => {
  let tries = 0;
  const process = ({ output }) => ++tries > 2 && writeFileSync(output, 'at last');
  const { Treasure, bytes } = queued({ map: { styles: { 'a.txt': { process } } } });
  await Treasure.create({ map: textFile('map') });
  assert.equal(await work(Treasure)(3), ['failed', 'failed', 'done']);
  assert.is(String(bytes('Treasure/1/map.a.txt')), 'at last');
});

test('with Redis down saves succeed, and their jobs arrive once it is back', async () => {
  const own = await startRedis();
  const { Treasure, files } = queued(undefined, { connection: own.config, timeout: 200 });
  const tries = work(Treasure);
  await Treasure.create({ map: textFile('before') });
  await tries(1);
  await own.stop();
  warnings.length = 0;

  await createAll(Treasure, 3, () => ({ map: textFile('while down') }));
  await eventually('three warnings', () => warnings.filter((code) => code === 'QUEUE_FAILED').length === 3);
  assert.is(files().length, 5);
  toClose.unshift({ close: (await startRedis(own.config)).stop });
  await eventually('the styles', () => files().length === 8);
});

test('a server that never answers holds up no save, and regenerate catches up', async () => {
  const sockets = [];
  const silent = createServer((socket) => sockets.push(socket.on('error', () => {})));
  await new Promise((resolve) => silent.listen(0, '127.0.0.1', resolve));
  const connection = { host: '127.0.0.1', port: silent.address().port };
  const { Treasure, queue, bytes } = queued(undefined, { connection, timeout: 100 });
  await createAll(Treasure, 2, () => ({ map: textFile('map') }));
  await queue.close();
  for (const socket of sockets) socket.destroy();
  silent.close();

  assert.equal(await regenerate(Treasure, { stale: true }), { done: 2, skipped: 0, failed: [] });
  assert.is(String(bytes('Treasure/2/map.a.txt')), 'a map');
  assert.ok((await Treasure.find(2)).stylesReady('map'));
});

test('a process can exit once it has closed its queue and its worker, even with Redis down', async () => {
  const script = `
    import { bullmq, startWorker } from 'stash-magic/bullmq';
    import { startRedis } from './spec/support/redis.ts';
    import { textFile, treasures } from './spec/support/treasures.ts';
    const redis = await startRedis();
    const queue = bullmq({ connection: redis.config, timeout: 100 });
    const { Treasure } = treasures({ map: {} }, { queue });
    let worker;
    await new Promise((onJob) => {
      worker = startWorker(Treasure, { onJob });
      Treasure.create({ map: textFile('up') });
    });
    await redis.stop();
    await Treasure.create({ map: textFile('down') });
    await Promise.all([worker.close(), queue.close()]);
    console.log('closed');`;
  const args = ['--import', 'tsx', '--input-type=module', '--eval', script];
  const cwd = new URL('../..', import.meta.url);
  assert.is(
    (await promisify(execFile)(process.execPath, args, { cwd, timeout: 120_000 })).stdout,
    'closed\n',
  );
});

test('regenerates on the workers, with progress and with failures that are not tried twice', async () => {
  const world = treasures({ map: { styles } });
  await createAll(world.Treasure, 4, (id) => ({ map: textFile(`map ${id}`) }));
  plant(world.root, 'Treasure/4/map.txt', 'cut');
  const Treasure = redeclare(
    world,
    { map: { styles: { 'b.txt': labelled('b') } } },
    { queue: queued().queue },
  );
  await regenerate(Treasure, { ids: [1], prune: true });

  const remaining = [];
  const onProgress = (progress) => remaining.push(progress.remaining);
  const running = regenerateOnWorkers(Treasure, { stale: true, prune: true, onProgress });
  await eventually('a warning', () => warnings.includes('NO_WORKERS'));
  const tries = work(Treasure);
  const result = await running;
  assert.equal(outcome(result), { done: 2, skipped: 1, failed: ['Treasure 4 map JOB_FAILED'] });
  assert.match(result.failed[0].error.message, 'should have 5 bytes');
  assert.equal((await tries(3)).sort(), ['done', 'done', 'failed']);
  assert.equal(remaining, [3, 2, 1, 0]);
  assert.equal(
    [String(world.bytes('Treasure/3/map.b.txt')), world.bytes('Treasure/3/map.a.txt')],
    ['b map 3', null],
  );
});

test('a stopped run takes its waiting jobs back', async () => {
  const world = treasures({ map: { styles } });
  await createAll(world.Treasure, 3, () => ({ map: textFile('map') }));
  const { queue } = queued();
  const stop = new AbortController();
  const running = regenerateOnWorkers(redeclare(world, { map: { styles } }, { queue }), {
    signal: stop.signal,
  });
  await eventually('three jobs', async () => (await queue.bull.count()) === 3);
  stop.abort();
  assert.equal(await running, { done: 0, skipped: 0, failed: [] });
  assert.is(await queue.bull.count(), 0);
});

for (const when of ['after', 'during']) {
  test(`a worker that is closed ${when} a reconnect reports its last job`, async () => {
    const [started, release] = [gate(), gate()];
    const process = async ({ output }) => {
      started.open();
      await release.opened;
      writeFileSync(output, 'done');
    };
    const { Treasure, queue } = queued({ map: { styles: { 'a.txt': { process } } } });
    const worker = startWorker(Treasure);
    await Treasure.create({ map: textFile('map') });
    await started.opened;

    const admin = new Redis(redis.config);
    toClose.push({ close: () => admin.disconnect() });
    const cut = await admin.call('client', 'kill', 'type', 'normal');
    const reconnected = async () =>
      String(await admin.call('client', 'list'))
        .trim()
        .split('\n').length > cut;
    if (when === 'after') await eventually('the reconnect', reconnected);
    const closing = worker.close();
    release.open();
    await closing;
    assert.equal([await queue.bull.getActiveCount(), await queue.bull.count()], [0, 0]);
    assert.ok((await Treasure.find(1)).stylesReady('map'));
  });
}

test('takes a URL, or a default ioredis client, which it leaves open and unchanged', async () => {
  const client = new Redis(redis.config);
  toClose.push({ close: () => client.disconnect() });
  for (const connection of [client, { url: `redis://127.0.0.1:${redis.config.port}` }]) {
    const { Treasure } = queued(undefined, { connection });
    await Treasure.create({ map: textFile('map') });
    assert.equal(await work(Treasure)(1), ['done']);
    for (const each of toClose.splice(1).reverse()) await each.close();
  }
  assert.equal([await client.ping(), client.options.maxRetriesPerRequest, warnings], ['PONG', 20, []]);
  const prefixed = new Redis({ ...redis.config, keyPrefix: 'app:', lazyConnect: true });
  await failure('INVALID_OPTION', () => bullmq({ connection: prefixed }));
});

test('a worker outwaits a commandTimeout, and finishes its jobs under a keyPrefix', async () => {
  const client = new Redis({ ...redis.config, commandTimeout: 30_000, maxRetriesPerRequest: null });
  const { connection: copy, end } = workerConnection(client);
  toClose.push({ close: () => client.disconnect() }, { close: end });
  assert.is(copy.options.commandTimeout, undefined);

  const { Treasure, queue } = queued(undefined, { connection: { ...redis.config, keyPrefix: 'app:' } });
  await Treasure.create({ map: textFile('map') });
  assert.equal(await work(Treasure)(1), ['done']);
  await toClose.pop().close();
  assert.equal([await queue.bull.getActiveCount(), queue.bull.opts.prefix, warnings], [0, 'app:bull', []]);
});

test('works on a Redis Cluster with any prefix, and names the fix for a plain connection to one', async () => {
  const cluster = await startRedisCluster();
  const connection = new Cluster(cluster.nodes);
  toClose.push({ close: cluster.stop }, { close: () => connection.disconnect() });
  for (const [prefix, expected] of [
    [undefined, '{bull}'],
    ['app', '{app}'],
    ['a{b}', 'a{b}'],
  ]) {
    const { Treasure, queue, bytes } = queued(undefined, { connection, prefix });
    await Treasure.create({ map: textFile('map') });
    assert.equal(await work(Treasure)(1), ['done']);
    assert.equal([String(bytes('Treasure/1/map.a.txt')), queue.bull.opts.prefix], ['a map', expected]);
    assert.equal(await regenerateOnWorkers(Treasure), { done: 1, skipped: 0, failed: [] });
  }
  assert.not(warnings.includes('QUEUE_FAILED'));
  const { queue } = queued(undefined, { connection: cluster.nodes[0] });
  const error = await failure('QUEUE_UNAVAILABLE', () => queue.add({ token: 'a' }));
  assert.match(error.message, /is a cluster: give bullmq\(\) an ioredis Cluster/);
});

test('refuses bad options', async () => {
  const connection = redis.config;
  for (const options of [
    undefined,
    {},
    { connection, name: 'a:b' },
    { connection, attempts: 0 },
    { connection, retry: 1 },
  ]) {
    await failure('INVALID_OPTION', () => bullmq(options));
  }
  await failure('QUEUE_MISSING', () => startWorker(treasures().Treasure));
});

test.run();
