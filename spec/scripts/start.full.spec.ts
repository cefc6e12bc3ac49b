import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { execa } from 'execa';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { folderWith } from '../support/folder-with.js';
import { filesUnder, tempFolder } from '../support/temp.js';

const project = tempFolder();
const stored = join(project, 'public/stash/Treasure');

/** Runs the example as npm would for a command typed in `typedIn`. */
function start(args: string[], typedIn = project) {
  const env = { INIT_CWD: typedIn, TSX_TSCONFIG_PATH: resolve('tsconfig.json') };
  const command = ['--import', import.meta.resolve('tsx'), resolve('examples/start.ts'), ...args];
  return execa('node', command, { cwd: project, env, reject: false });
}

test('draws a map, makes its styles, and prints the row and the URLs', async () => {
  const { exitCode, stdout, stderr } = await start([]);
  assert.equal([exitCode, stderr], [0, '']);
  assert.match(stdout, '{"name":"map.png","type":"image/png"');
  assert.match(stdout, '/stash/Treasure/1/map.large.jpg');
  assert.equal(filesUnder(stored), ['1/map.icon.png', '1/map.large.jpg', '1/map.png']);
  const icon = readFileSync(join(stored, '1/map.icon.png'));
  assert.equal([icon.readUInt32BE(16), icon.readUInt32BE(20)], [64, 64]);
});

test('a second run takes relative paths, and goes on past the files it refuses', async () => {
  const args = ['notes.txt', 'gone.jpg', '1/map.large.jpg'];
  const { exitCode, stderr } = await start(args, folderWith({ 'notes.txt': 'Dig here.' }, stored));
  assert.is(exitCode, 1);
  assert.match(stderr, /^notes\.txt was refused: .*text\/plain.*\ngone\.jpg was refused: .*gone\.jpg.*$/);
  assert.ok(readFileSync(join(stored, '2/map.jpg')).equals(readFileSync(join(stored, '1/map.large.jpg'))));
});

test.run();
