import { fork } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { appendFileSync, createReadStream } from 'node:fs';
import { join } from 'node:path';
import { disk } from 'stash-magic';
import { s3 } from 'stash-magic/s3';
import { Upload } from 'tus-js-client';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { connectS3, startS3 } from '../support/s3.js';
import { tempFolder } from '../support/temp.js';

const MB = 1_000_000;
const path = join(tempFolder(), 'film.bin');
const hash = createHash('sha256');
for (let written = 0; written < 300; written += 10) {
  const block = randomBytes(10 * MB).fill(0, 0, 64);
  appendFileSync(path, block);
  hash.update(block);
}
const checksum = hash.digest('hex');

async function startServer(settings) {
  const env = { ...process.env, TMPDIR: tempFolder() };
  const child = fork(new URL('./tus-server.ts', import.meta.url), [JSON.stringify(settings)], {
    env,
    execArgv: ['--import', 'tsx'],
  });
  const ended = once(child, 'exit').then(() => Promise.reject(new Error('The server ended.')));
  ended.catch(() => {});
  const reply = async () => (await Promise.race([once(child, 'message'), ended]))[0];
  return { child, reply, origin: await reply() };
}

/** Sends until `stopAt` bytes are out, and then calls `stop`. Gives the upload's path and the offset that it began at. */
function send(options, stopAt = Infinity, stop = undefined) {
  return new Promise((resolve, reject) => {
    let [from, isStopped] = [0, false];
    const done = () => resolve({ pathname: new URL(upload.url).pathname, from });
    const upload = new Upload(createReadStream(path), {
      ...options,
      metadata: { filename: 'film.bin' },
      retryDelays: [0, 100, 500, 2000],
      // The offset moves while the cut request's last bytes are stored. That gives a 409, which a client that is
      // still sending may see only as a broken connection.
      onShouldRetry: ({ originalResponse: response }) =>
        !isStopped && (!response || response.getStatus() === 409),
      onSuccess: done,
      onError: (error) => (isStopped ? done() : reject(error)),
      onAfterResponse(request, response) {
        if (request.getMethod() === 'HEAD') from = Number(response.getHeader('upload-offset'));
      },
      onProgress(sent) {
        if (sent < stopAt || isStopped) return;
        isStopped = true;
        stop(upload).then(done);
      },
    });
    upload.start();
  });
}

async function survivesCutAndKill(settings, storage) {
  const [first, second] = await Promise.all([startServer(settings), startServer(settings)]);
  try {
    const endpoint = `${first.origin}/uploads/resumable?model=Treasure&attr=map`;
    const { pathname } = await send({ endpoint }, 60 * MB, (upload) => upload.abort());
    const kill = () => first.child.kill('SIGKILL') && once(first.child, 'exit');
    const afterCut = await send({ uploadUrl: first.origin + pathname }, 150 * MB, kill);
    const afterKill = await send({ uploadUrl: second.origin + pathname });
    assert.ok(afterCut.from > 30 * MB, `resumed from ${afterCut.from}`);
    assert.ok(afterKill.from > 120 * MB && afterKill.from < 300 * MB, `resumed from ${afterKill.from}`);

    second.child.send(pathname.split('/').at(-1));
    const { uploadGrowth, ...stored } = await second.reply();
    assert.equal(stored, { checksum, name: 'film.bin' });
    console.log(
      `Resumed from ${afterCut.from} and ${afterKill.from}. Memory grew by ${Math.round(uploadGrowth / MB)} MB.`,
    );
    assert.ok(uploadGrowth < 200 * MB, `memory grew by ${uploadGrowth}`);
    for await (const { key } of storage.list('.uploads/')) assert.unreachable(`${key} is left`);
  } finally {
    for (const { child } of [first, second]) child.kill('SIGKILL');
  }
}

test('300 MB reach a disk through a cut connection and a killed server', async () => {
  const root = tempFolder();
  await survivesCutAndKill({ root }, disk({ root }));
});

test('and reach S3', async () => {
  const server = await startS3();
  const config = await server.createBucket();
  const client = connectS3(config);
  try {
    await survivesCutAndKill(config, s3({ client, bucket: config.bucket, private: true }));
  } finally {
    client.destroy();
    await server.stop();
  }
});

test.run();
