import { join } from 'node:path';
import { execa } from 'execa';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { missingEntries, undeclaredImports } from '../../scripts/package/contents.mjs';
import { folderWith } from '../support/folder-with.js';

const run = (script: string, path: string) => execa('node', [`scripts/${script}`, path], { reject: false });
const sample = (...lines: string[]) => ['```ts', ...lines, '```'];

async function docProblems(lines: string[]) {
  const folder = folderWith({ 'page.md': lines.join('\n'), 'other.md': '# The `stash()` mixin' });
  const { exitCode, stderr } = await run('check-docs.mjs', join(folder, 'page.md'));
  return { exitCode, problems: stderr.match(/(?<=page\.md:)\d+: (TS\d+|broken link: .*)/g) };
}

test('the docs check passes good samples, each a module of its own, and good links', async () => {
  const result = await docProblems([
    '# Top',
    ...sample(`const url: string | null = treasure.fileUrl('map');`),
    ...sample('const url = 1;', 'class Treasure {}'),
    '[a](other.md#the-stash-mixin) [b](#top) [c](https://example.com/x) `[d](code.md)`',
    ...['```sh', '[e](not-a-link.md)', '```'],
  ]);
  assert.equal(result, { exitCode: 0, problems: null });
});

test('the docs check gives the line of each wrong sample and link', async () => {
  const result = await docProblems([
    '[a](gone.md) [b](other.md#gone)',
    ...sample(`import { nothing } from 'stash-magic';`),
    ...sample('', `treasure.fileUrl('mop');`).map((line) => `  ${line}`),
  ]);
  const problems = ['1: broken link: gone.md', '1: broken link: other.md#gone', '3: TS2305', '7: TS2345'];
  assert.equal(result, { exitCode: 1, problems });
});

test('the docs check lets a sample import one that starts with its file name', async () => {
  const { problems } = await docProblems([
    ...sample('// size.ts', 'export const size = 1;'),
    ...sample(`import { size } from './size.js';`, 'export const text: string = size;'),
  ]);
  assert.equal(problems, ['7: TS2322']);
});

test('the docs check fails on a sample that does not parse', async () => {
  assert.equal(await docProblems(sample('const a = ;')), { exitCode: 1, problems: ['2: TS1109'] });
});

test('the lock check refuses a host, in a nested lock file too', async () => {
  const lock = (resolved) => JSON.stringify({ packages: { 'node_modules/a': { resolved } } });
  const folder = folderWith({ 'package-lock.json': lock(undefined) });
  assert.is((await run('check-lock.mjs', folder)).exitCode, 0);

  folderWith({ 'spec/orm/package-lock.json': lock('https://registry.example/a.tgz') }, folder);
  const { exitCode, stderr } = await run('check-lock.mjs', folder);
  assert.is(exitCode, 1);
  assert.match(stderr, 'spec/orm/package-lock.json names a host');
});

test('the package check finds missing entries and undeclared imports', () => {
  const folder = folderWith({
    'package.json': JSON.stringify({
      exports: { '.': { types: './dist/a.d.ts', default: './dist/a.js' }, './b': './dist/b.js' },
      bin: { tool: './dist/cli.js' },
      dependencies: { '@scope/known': '1' },
    }),
    'dist/a.d.ts': `export type { T } from 'only-types';`,
    'dist/a.js': [
      `import { a } from '@scope/known/deep';`,
      `import fs from 'node:fs';`,
      `import './c.js';`,
      `// import('in-a-comment')`,
      `const late = await import('lazy');`,
    ].join('\n'),
  });
  assert.equal(missingEntries(folder), ['./dist/b.js', './dist/cli.js']);
  assert.equal(undeclaredImports(folder).sort(), [
    'dist/a.d.ts imports only-types',
    'dist/a.js imports lazy',
  ]);
});

test.run();
