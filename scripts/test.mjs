// Usage: node scripts/test.mjs [--full] [--timeout=seconds] [files or folders]
//
// Runs each spec file in a process of its own. Folders give their *.spec.ts, and with --full their
// *.full.spec.ts too. A file that is named always runs.
//
// With --full, a file that has the line `// Peers: oldest, newest` also runs against each of those folders
// of spec/peers/. With STASH_PEERS=oldest, every file runs against that one only.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { runFile } from './test/run-file.mjs';

// Full specs often wait for a server or a lock, and a third file keeps both cores busy meanwhile.
const FILES_AT_ONCE = { quick: 2, full: 3 };
const SECONDS = { quick: 120, full: 900 };

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: { full: { type: 'boolean' }, timeout: { type: 'string' } },
});
const isFull = (file) => file.endsWith('.full.spec.ts');
const total = { passed: 0, failed: 0, skipped: 0 };
const failures = [];

const targets = positionals.length > 0 ? positionals : [fileURLToPath(new URL('../spec', import.meta.url))];
const files = [...new Set(targets.flatMap((target) => specsAt(resolve(target))))];
// The slow files go first, so that no lane is left alone with one at the end.
const queue = [...files.filter(isFull), ...files.filter((file) => !isFull(file))].flatMap(runsOf);

await Promise.all(Array.from({ length: FILES_AT_ONCE[options.full ? 'full' : 'quick'] }, runQueue));

if (total.passed + total.failed === 0) failures.push('No spec ran.');
if (failures.length > 0) console.log(`\n${failures.join('\n')}`);
console.log(`\n${counts(total)}`);
process.exitCode = failures.length > 0 ? 1 : 0;

function specsAt(path) {
  if (!existsSync(path)) {
    total.failed += 1;
    failures.push(`FAIL ${relative('.', path)}: no such file or folder`);
    return [];
  }
  return statSync(path).isDirectory() ? specsIn(path).sort() : [path];
}

function specsIn(folder) {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return entry.name === 'node_modules' ? [] : specsIn(path);
    return path.endsWith('.spec.ts') && (options.full || !isFull(path)) ? [path] : [];
  });
}

function runsOf(file) {
  if (process.env.STASH_PEERS) return [{ file, peers: process.env.STASH_PEERS }];
  const [, named] = (options.full && readFileSync(file, 'utf8').match(/^\/\/ Peers: (.+)$/m)) || [];
  return [undefined, ...(named?.split(/, */) ?? [])].map((peers) => ({ file, peers }));
}

async function runQueue() {
  while (queue.length > 0) {
    const { file, peers } = queue.shift();
    const seconds = Number(options.timeout) || (isFull(file) ? SECONDS.full : SECONDS.quick);
    report(`${relative('.', file)}${peers ? ` [${peers} peers]` : ''}`, await runFile(file, seconds, peers));
  }
}

function report(name, result) {
  for (const key of Object.keys(total)) total[key] += result[key];
  const time = `${result.seconds.toFixed(1)}s`;
  if (!result.problem) {
    console.log(
      `ok   ${name} (${result.passed}${result.skipped ? `, skipped ${result.skipped}` : ''}) ${time}`,
    );
    return;
  }
  const line = `FAIL ${name}: ${result.problem}`;
  failures.push(line);
  console.log(`${line} ${time}\n${result.output.trimEnd().replace(/^(?=.)/gm, '     ')}\n`);
}

function counts({ passed, failed, skipped }) {
  return `${passed} passed, ${failed} failed${skipped ? `, ${skipped} skipped` : ''}`;
}
