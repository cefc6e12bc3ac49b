import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';

const GRACE_MS = 3000;
const preloads = ['--import', 'tsx', '--import', new URL('preload.mjs', import.meta.url).href];
const scratch = mkdtempSync(join(tmpdir(), 'stash-test-'));
const running = new Set();

// Each file has a process group of its own, which Ctrl-C does not reach.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
}
process.on('exit', () => {
  for (const child of running) signalGroup(child, 'SIGTERM');
  rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
});

/** Runs one spec file. The result has a `problem` unless every spec in it passed or was skipped. */
export async function runFile(file, timeoutSeconds, peers) {
  const folder = mkdtempSync(join(scratch, 'file-'));
  const [outputFile, tallyFile] = [join(folder, 'output'), join(folder, 'tally')];
  const started = performance.now();

  // Output goes to a file: a pipe would stay open as long as any server that the spec left behind.
  const output = openSync(outputFile, 'a');
  const child = spawn(process.execPath, [...preloads, file], {
    detached: true,
    stdio: ['ignore', output, output],
    env: { ...process.env, ...(peers && withPeers(peers)), STASH_SPEC_TALLY: tallyFile },
  });
  closeSync(output);
  const exit = await waitFor(child, timeoutSeconds);

  const tally = readTally(tallyFile);
  const problem = problemWith(tally, exit);
  return {
    problem,
    passed: tally.passed,
    failed: problem ? Math.max(1, tally.declared - tally.passed) : 0,
    skipped: tally.skipped,
    seconds: (performance.now() - started) / 1000,
    output: readFileSync(outputFile, 'utf8'),
  };
}

// Through NODE_OPTIONS, so that the processes that a spec starts get the same versions.
function withPeers(name) {
  const redirect = new URL('../../spec/peers/redirect.mjs', import.meta.url);
  return { STASH_PEERS: name, NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} --import=${redirect}` };
}

async function waitFor(child, seconds) {
  let timedOutAfter;
  let timer = setTimeout(() => {
    timedOutAfter = seconds;
    signalGroup(child, 'SIGTERM');
    timer = setTimeout(() => signalGroup(child, 'SIGKILL'), GRACE_MS);
  }, seconds * 1000);

  running.add(child);
  const [code, signal] = await once(child, 'exit');
  running.delete(child);
  clearTimeout(timer);
  signalGroup(child, timedOutAfter ? 'SIGKILL' : 'SIGTERM');
  return { code, signal, timedOutAfter };
}

function signalGroup(child, signal) {
  try {
    process.kill(-child.pid, signal);
  } catch {
    // The group is empty already, or the system has no groups.
    child.kill(signal);
  }
}

function readTally(file) {
  const none = { declared: 0, passed: 0, failed: 0, skipped: 0 };
  return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : none;
}

function problemWith(tally, { code, signal, timedOutAfter }) {
  const unrun = tally.declared - tally.passed - tally.failed;
  if (timedOutAfter) {
    const where = tally.running ? ` in ${tally.running}` : ', with no spec running: is something left open?';
    return `timed out after ${timedOutAfter}s${where}`;
  }
  if (tally.running)
    return `ended in ${tally.running}: an early exit, a crash or a promise that never settles`;
  if (tally.brokenHook) return `${tally.brokenHook} threw`;
  if (tally.failed > 0) return `${tally.failed} of ${tally.declared} specs failed`;
  if (code !== 0) return `ended with ${signal ?? `exit code ${code}`}`;
  if (unrun > 0) return `${unrun} of ${tally.declared} specs never ran: is run() missing, or only() left in?`;
  if (tally.declared + tally.skipped === 0) return 'ran no spec';
}
