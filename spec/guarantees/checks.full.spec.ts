import { writeFile } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { withApp } from './harness/install.js';
import { seed } from './harness/operations.js';
import { assertPromise, whileReading } from './harness/promise.js';
import { useServers } from './harness/servers.js';
import { textOf } from './harness/uploads.js';

// The other specs are worth only as much as these checks, so each is shown to fail on a broken storage.

const servers = useServers('sqlite');

async function assertBroken(check, pattern) {
  const error = await check.then(
    () => assert.unreachable('the check passed'),
    (thrown) => thrown,
  );
  assert.match(error.message, pattern);
}

const BREAKAGES = {
  'a style that never arrives': [/^move .*map\.copy/, /map\.copy\.\w+ is another's/],
  'an original that never arrives': [/^move .*map\.\w+$/, /map\.\w+ is (another's|missing)/],
  'a stage that is never dropped': [/^delete \.staging/, /manifest is left over/],
};

for (const [name, [skipped, complaint]] of Object.entries(BREAKAGES)) {
  for (const images of [false, true]) {
    test(`the check notices ${name} (${images ? 'images' : 'text'})`, () =>
      withApp(servers, { images }, async (app) => {
        const record = await seed(app);
        await assertPromise(app);
        app.around = async (step, run) => (skipped.test(step) ? undefined : run());
        await record.update({ map: app.upload('new') });
        await assertBroken(assertPromise(app), complaint);
      }));
  }
}

test("the check notices a deleted file, and an earlier upload's lazy style", () =>
  withApp(servers, {}, async (app) => {
    await seed(app);
    await app.storage.put('Treasure/1/map.late.txt', Readable.from([textOf('older', 'late.txt')]), {});
    await app.storage.delete(['Treasure/1/map.copy.txt']);
    await assertBroken(
      assertPromise(app, { leftovers: true }),
      /copy\.txt is missing.*late\.txt is another's/,
    );
  }));

test('the reader notices a file that is written in place', () =>
  withApp(servers, {}, async (app) => {
    await app.Treasure.create({ map: app.upload('old') });
    await writeFile(app.storage.path('Treasure/1/map.copy.txt'), textOf('new', 'copy.txt').subarray(0, 1000));
    await assertBroken(
      whileReading(app, () => setTimeout(10)),
      /half a file: .*copy\.txt \(1000 bytes\)/,
    );
  }));

test.run();
