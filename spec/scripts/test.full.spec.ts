import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { folderWith } from '../support/folder-with.js';
import { tempFolder } from '../support/temp.js';

const PASSING = `test('passes', () => {}); test.run();`;

function specFolder(specs: Record<string, string>) {
  const files = Object.entries(specs).map(([name, body]) => [
    name,
    `import { suite, test } from 'uvu';\n${body}`,
  ]);
  return folderWith({ 'package.json': '{ "type": "module" }', ...Object.fromEntries(files) });
}

async function runner(...args: string[]) {
  const { exitCode, stdout } = await execa('node', ['scripts/test.mjs', ...args], { reject: false });
  return { exitCode, stdout, last: stdout.split('\n').at(-1) };
}

const failures = [
  {
    when: 'an assertion fails',
    body: `test('a', () => { throw new Error('wrong pixel'); }); ${PASSING}`,
    says: ['1 of 2 specs failed', 'wrong pixel'],
    last: '1 passed, 1 failed',
  },
  {
    when: 'a before hook throws',
    body: `test.before(() => { throw new Error('no server'); }); test('a', () => {}); ${PASSING}`,
    says: ['the before hook threw', 'no server'],
    last: '0 passed, 2 failed',
  },
  {
    when: 'an after hook throws',
    body: `test.after(() => { throw new Error('still locked'); }); ${PASSING}`,
    says: ['the after hook threw', 'still locked'],
    last: '1 passed, 1 failed',
  },
  {
    when: "a named suite's after.each hook throws",
    body: `const s = suite('s'); s.after.each(() => { throw 'dirty'; }); s('a', () => {}); s.run();`,
    says: ['the after.each hook threw', 'dirty'],
    last: '1 passed, 1 failed',
  },
  {
    when: 'a string is thrown',
    body: `test('a', () => { throw 'just text'; }); ${PASSING}`,
    says: ['just text'],
    last: '1 passed, 1 failed',
  },
  { when: 'a file declares no spec', body: 'test.run();', says: ['ran no spec'], last: '0 passed, 1 failed' },
  {
    when: 'a suite is never run',
    body: `suite('forgotten')('a', () => {}); ${PASSING}`,
    says: ['1 of 2 specs never ran'],
    last: '1 passed, 1 failed',
  },
  {
    when: 'a file exits early',
    body: `test('leaves', () => process.exit(0)); ${PASSING}`,
    says: ['ended in "leaves"'],
    last: '0 passed, 2 failed',
  },
  {
    when: 'a promise never settles',
    body: `test('waits', () => new Promise(() => {})); ${PASSING}`,
    says: ['ended in "waits"'],
    last: '0 passed, 2 failed',
  },
  {
    when: 'a rejection goes unhandled after the last spec',
    body: `test.after(() => { setTimeout(() => Promise.reject(new Error('late')), 20); }); ${PASSING}`,
    says: ['exit code 1', 'late'],
    last: '1 passed, 1 failed',
  },
  {
    when: 'every spec is skipped',
    body: `test.skip('a', () => {}); test.run();`,
    says: ['No spec ran.'],
    last: '0 passed, 0 failed, 1 skipped',
  },
];

for (const { when, body, says, last } of failures) {
  test(`fails when ${when}`, async () => {
    const result = await runner(specFolder({ 'a.spec.ts': body }));
    for (const text of says) assert.match(result.stdout, text);
    assert.equal([result.exitCode, result.last], [1, last]);
  });
}

test('fails when there is no spec file, or a named one is missing', async () => {
  const empty = await runner(tempFolder());
  assert.equal([empty.exitCode, empty.last], [1, '0 passed, 0 failed']);

  const folder = specFolder({ 'a.spec.ts': PASSING });
  const typo = await runner(folder, join(folder, 'typo.spec.ts'));
  assert.match(typo.stdout, 'typo.spec.ts: no such file');
  assert.equal([typo.exitCode, typo.last], [1, '1 passed, 1 failed']);
});

test('ends files that hang, with the processes they started', async () => {
  const pidFile = join(tempFolder(), 'pid');
  const folder = specFolder({
    'open.spec.ts': `setInterval(() => {}, 1000); ${PASSING}`,
    'spins.spec.ts': `
      import { spawn } from 'node:child_process';
      import { writeFileSync } from 'node:fs';
      test('spins', () => {
        writeFileSync(${JSON.stringify(pidFile)}, String(spawn('sleep', ['120']).pid));
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      });
      test.run();`,
  });
  const result = await runner('--timeout=6', folder);
  assert.match(result.stdout, 'open.spec.ts: timed out after 6s, with no spec running');
  assert.match(result.stdout, 'spins.spec.ts: timed out after 6s in "spins"');
  assert.equal([result.exitCode, result.last], [1, '1 passed, 2 failed']);

  const state = await execa('ps', ['-o', 'stat=', '-p', readFileSync(pidFile, 'utf8')], { reject: false });
  assert.match(state.stdout.trim(), /^(Z.*)?$/, 'the child is gone, or a zombie');
});

test('runs full specs only with --full or by name, and is terse about success', async () => {
  const folder = specFolder({
    'a.spec.ts': `console.log('chatter'); ${PASSING}`,
    'skipped.spec.ts': `test.skip('a', () => {}); test.run();`,
    'deep/b.full.spec.ts': `test('b', () => {}); ${PASSING}`,
    'node_modules/c.spec.ts': 'throw 1;',
    'helper.ts': 'throw 1;',
  });
  const quick = await runner(folder);
  assert.equal([quick.exitCode, quick.last], [0, '1 passed, 0 failed, 1 skipped']);
  assert.match(quick.stdout, /^ok .*a\.spec\.ts \(1\) \d+\.\ds$/m);
  assert.not.match(quick.stdout, 'chatter');

  assert.is((await runner('--full', folder)).last, '3 passed, 0 failed, 1 skipped');
  assert.is((await runner(join(folder, 'deep/b.full.spec.ts'))).last, '2 passed, 0 failed');
});

test.run();
