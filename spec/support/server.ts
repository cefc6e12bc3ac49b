import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, closeSync, existsSync, mkdtempSync, openSync, readFileSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { delimiter, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';

const NOBODY = 65534;
const isRoot = process.getuid?.() === 0;

/** PostgreSQL and MariaDB refuse to run as root. */
export const unprivileged = isRoot ? { uid: NOBODY, gid: NOBODY } : {};

// Signals the server when its standard input closes, which happens however the spec's process ends.
const GUARD = `
folder=$1 signal=$2; shift 2
exec 3<&0
"$@" </dev/null 3<&- & server=$!
(read -r _ <&3; kill -s "$signal" "$server") & watcher=$!
wait "$server"
kill "$watcher" 2>/dev/null
rm -rf "$folder"
`;

/** Under /tmp itself, since an unprivileged server may be unable to enter TMPDIR. */
export function serverFolder(name: string) {
  const folder = mkdtempSync(`/tmp/stash-${name}-`);
  if (isRoot) chownSync(folder, NOBODY, NOBODY);
  return folder;
}

export function findProgram(name: string, debianPackage: string, alsoIn: string[] = []) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', ...alsoIn];
  const found = folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
  if (!found) throw new Error(`${name} is not installed. Run: apt-get install ${debianPackage}`);
  return found;
}

/** The first of `count` free ports, below the range that outgoing connections take theirs from. */
export async function freePort(count = 1): Promise<number> {
  const port = randomInt(20_000, 32_000);
  const free = await Promise.all(Array.from({ length: count }, (_, offset) => isFree(port + offset)));
  return free.every(Boolean) ? port : freePort(count);
}

function isFree(port: number) {
  return new Promise<boolean>((resolve) => {
    const probe = createServer().once('error', () => resolve(false));
    probe.listen(port, '127.0.0.1', () => probe.close(() => resolve(true)));
  });
}

interface ServerOptions {
  /** Removed when the server ends. */
  folder: string;
  command: string[];
  /** Rejects until the server answers. */
  ready: () => Promise<unknown>;
  signal?: 'KILL' | 'TERM' | 'QUIT';
  user?: { uid?: number; gid?: number };
}

/** Starts a server and gives the function that stops it. It never outlives this process. */
export async function startServer({ folder, command, ready, signal = 'KILL', user }: ServerOptions) {
  const logPath = join(folder, 'server.log');
  const log = openSync(logPath, 'a');
  const logReader = openSync(logPath, 'r');
  const guard = spawn('/bin/sh', ['-c', GUARD, 'guard', folder, signal, ...command], {
    ...user,
    cwd: folder,
    detached: true,
    stdio: ['pipe', log, log],
  });
  const ended = once(guard, 'exit');
  guard.unref();
  (guard.stdin as Socket).unref();

  async function stop() {
    guard.ref();
    guard.stdin?.destroy();
    await ended;
  }

  try {
    for (const deadline = Date.now() + 120_000; ; await setTimeout(50)) {
      try {
        await ready();
        return stop;
      } catch (cause) {
        if (guard.exitCode === null && Date.now() < deadline) continue;
        await stop();
        throw new Error(`${command[0]} did not start:\n${readFileSync(logReader, 'utf8')}`, { cause });
      }
    }
  } finally {
    closeSync(log);
    closeSync(logReader);
  }
}
