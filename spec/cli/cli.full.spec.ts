import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import Database from 'better-sqlite3';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { age, plant } from '../maintenance/support.js';
import { folderWith } from '../support/folder-with.js';
import { installedProject } from '../support/installed.js';
import { filesUnder, tempFolder } from '../support/temp.js';

const project = installedProject();

const MODELS = `
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { disk, stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';

const { DATA, HOLD } = process.env;
setInterval(() => {}, 1000); // As a pool would, this keeps the process alive.
export const db = new Kysely({ dialect: new SqliteDialect({ database: new Database(DATA + '/db') }) });
export const archive = disk({ root: DATA + '/archive' });

async function shout({ input, output, record }) {
  if (HOLD && record.id === 2) {
    console.error('holding');
    await new Promise((resolve) => (HOLD === 'for ever' ? 0 : process.once('SIGINT', resolve)));
  }
  await setTimeout(Number(process.env.PAUSE ?? 0));
  writeFileSync(output, readFileSync(input, 'utf8').toUpperCase());
}
export class Treasure extends stash(model(db, 'treasures'), {
  publicRoot: DATA,
  attachments: { map: { styles: { 'loud.txt': { process: shout, version: 1 } } } },
}) {}
`;
const TYPED = `${MODELS}\nexport const typed: number = 1;`;
writeFileSync(join(project.folder, 'models.js'), MODELS);
writeFileSync(join(project.folder, 'typed.ts'), TYPED);

/** Rows with an original each, and no styles yet. */
function application(count) {
  const DATA = tempFolder();
  const root = join(DATA, 'stash');
  const sqlite = new Database(join(DATA, 'db'));
  sqlite.exec('create table treasures (id integer primary key, map text, map_file_name text)');
  for (let id = 1; id <= count; id++) {
    sqlite.exec(`insert into treasures (map) values ('{"name":"map.txt","type":"text/plain","size":7}')`);
    plant(root, `Treasure/${id}/map.txt`);
  }
  const start = (line, env = {}) => project.cli(line.split(' '), { DATA, ...env });
  return { DATA, root, sqlite, start, run: (line) => start(line).ended };
}

test('help and version need no module', async () => {
  const { run } = application(0);
  const [overview, help, version] = await Promise.all(['--help', 'regenerate -h', '--version'].map(run));
  for (const name of ['regenerate', 'doctor', 'worker', 'copy', 'import'])
    assert.match(overview.stdout, `\n  ${name} `);
  assert.match(help.stdout, /--start-id <id> +This record/);
  assert.match(version.stdout, /^\d+\.\d+\.\d+\S*\n$/);
  assert.equal([overview.code, help.code, version.code], [0, 0, 0]);
});

test('a mistake exits with 2, and says what to do', async () => {
  const { run, root } = application(1);
  writeFileSync(join(project.folder, 'empty.js'), 'export const db = {};');
  writeFileSync(join(project.folder, 'throws.js'), 'throw new Error("no DATABASE_URL");');
  const mistakes = {
    constructor: "There is no command 'constructor'",
    doctor: 'Name one module',
    'doctor nowhere.js': 'There is no file',
    'doctor empty.js': 'Export your models',
    'doctor throws.js': /no DATABASE_URL\n.*throws\.js:1/,
    'regenerate models.js --dryrun': "Unknown option '--dryrun'. See stash-magic regenerate --help.",
    'regenerate models.js --concurrency many': '--concurrency must be a whole number',
    'regenerate models.js --model Relic': 'It has: Treasure.',
    'doctor models.js --prune --model Treasure': 'Leave --model out.',
    'worker models.js': 'no queue is declared',
    'copy models.js --to archiv': 'the module exports (archive)',
  };
  for (const [line, message] of Object.entries(mistakes)) {
    const { code, stdout, stderr } = await run(line);
    assert.match(stderr, message);
    assert.equal([code, stdout], [2, ''], line);
  }
  assert.equal(filesUnder(root), ['Treasure/1/map.txt']);
});

test('regenerate prints plain lines or JSON, and exits with 1 if a row failed', async () => {
  const { run, root, sqlite } = application(3);
  sqlite.prepare('update treasures set map = ? where id = 2').run('\x1b[2J');
  const plain = await run('regenerate models.js --stale');
  assert.match(plain.stdout, /^2 done, 0 skipped, 1 failed in \d.*\.\n$/);
  assert.match(plain.stderr, /^failed {2}Treasure 2 map: .* cannot be read/m);
  assert.not.match(plain.stderr, '\x1b');
  assert.is(plain.code, 1);
  assert.is(readFileSync(join(root, 'Treasure/3/map.loud.txt'), 'utf8'), 'PLANTED');

  const { failed, ...counts } = JSON.parse((await run('regenerate models.js --stale --json')).stdout);
  assert.equal(counts, { done: 0, skipped: 2 });
  assert.equal(
    [failed[0].model, failed[0].id, failed[0].attr, failed[0].error.code],
    ['Treasure', 2, 'map', 'COLUMN_UNREADABLE'],
  );

  const chosen = await run('regenerate models.js --ids 1,3 --styles loud.txt --attr map --dry-run');
  assert.match(chosen.stdout, 'Dry run: 2 to do, 0 skipped, 0 failed');
  assert.is(chosen.code, 0);
});

test('a terminal gets a bar with an ETA, which is gone at the end', () => {
  const { DATA } = application(4);
  const line = '"$NODE" "$BIN" regenerate models.js --concurrency 1';
  const env = {
    PATH: process.env.PATH,
    NODE: process.execPath,
    BIN: project.bin,
    DATA,
    PAUSE: '120',
    TERM: 'xterm',
  };
  const screen = execFileSync('script', ['-qec', line, '/dev/null'], {
    cwd: project.folder,
    env,
    encoding: 'utf8',
  });
  assert.match(screen, /█{10}░{10} 50% {2}2\/4 {2}ETA \d/);
  assert.match(screen.split('\r\x1b[K').at(-1), /^4 done, 0 skipped, 0 failed/);
});

test('Ctrl-C finishes the file in hand, and the next run takes up the rest', async () => {
  const { start, run } = application(3);
  const { child, says, ended } = start('regenerate models.js --stale --concurrency 1 --json', {
    HOLD: 'until stopped',
  });
  await says('holding');
  child.kill('SIGINT');
  const { code, stdout } = await ended;
  assert.equal([code, JSON.parse(stdout)], [130, { done: 2, skipped: 0, failed: [], interrupted: true }]);
  assert.match((await run('regenerate models.js --stale')).stdout, '1 done, 2 skipped');
});

test('a second Ctrl-C stops at once', async () => {
  const { child, says, ended } = application(2).start('regenerate models.js', { HOLD: 'for ever' });
  await says('holding');
  const pressing = setInterval(() => child.kill('SIGINT'), 200);
  assert.is((await ended.finally(() => clearInterval(pressing))).code, 130);
});

test('doctor exits with 1 until all is well', async () => {
  const { run, root } = application(2);
  plant(root, 'Treasure/9/map.txt');
  age(root);
  const report = await run('doctor models.js --json');
  assert.equal(
    JSON.parse(report.stdout).findings.map(({ kind }) => kind),
    ['missing-style', 'missing-style', 'orphan'],
  );
  const fixed = await run('doctor models.js --fix');
  assert.match(fixed.stdout, "fixed  missing-style: Treasure 1's map lacks loud.txt.");
  assert.match(
    fixed.stdout,
    /ImageMagick \S+ reads jpeg.*\nChecked 2 rows and 2 files: 1 fault, 2 fixed, 0 notes\.\n$/,
  );
  assert.equal([report.code, fixed.code, (await run('doctor models.js --prune')).code], [1, 1, 0]);
  assert.is(filesUnder(root).length, 4);
});

test('copy takes an exported storage or a folder', async () => {
  const { run, DATA, root } = application(2);
  assert.match((await run('copy models.js --to archive')).stdout, '2 done');
  rmSync(root, { recursive: true });
  assert.is((await run(`copy models.js --from ${DATA}/archive`)).code, 0);
  assert.equal(filesUnder(root), ['Treasure/1/map.txt', 'Treasure/2/map.txt']);
});

test('import lists the rows whose file is missing', async () => {
  const { run, DATA, root, sqlite } = application(0);
  sqlite.exec("insert into treasures (map_file_name) values ('a.txt'), ('b.txt')");
  plant(DATA, 'old/system/treasures/maps/000/000/001/original/a.txt');
  const { code, stdout } = await run(`import models.js --attr map --preset paperclip --from ${DATA}/old`);
  assert.match(
    stdout,
    'missing  2: system/treasures/maps/000/000/002/original/b.txt\n1 done, 0 skipped, 1 missing, 0 failed',
  );
  assert.equal([code, filesUnder(root)], [1, ['Treasure/1/map.loud.txt', 'Treasure/1/map.txt']]);
});

test('move, import --urls and doctor work as the tenant that is named', async () => {
  const { run, DATA, root, sqlite } = application(1);
  const renamed = MODELS.replace('publicRoot: DATA,', "publicRoot: DATA, name: 'Chest', tenants: {},");
  writeFileSync(join(project.folder, 'renamed.js'), renamed);
  sqlite.exec("insert into treasures (map) values ('/a.txt')");
  plant(DATA, 'old/a.txt');
  const untold = await run('move renamed.js');
  assert.equal([untold.code, /--tenant/.test(untold.stderr)], [2, true]);
  for (const line of [
    'move renamed.js --from Treasure',
    `import renamed.js --attr map --urls --from ${DATA}/old`,
  ]) {
    assert.match((await run(`${line} --tenant acme`)).stdout, /^1 done/);
  }
  assert.is((await run('doctor renamed.js --fix --tenant acme')).code, 0);
  assert.equal(
    filesUnder(root),
    [1, 2].flatMap((id) => [`Chest@acme/${id}/map.loud.txt`, `Chest@acme/${id}/map.txt`]),
  );
});

test('loads TypeScript, in a project of either module kind', async () => {
  mkdirSync(join(project.folder, 'common'));
  writeFileSync(join(project.folder, 'common/package.json'), '{ "type": "commonjs" }');
  writeFileSync(join(project.folder, 'common/typed.ts'), TYPED);
  writeFileSync(join(project.folder, 'common/models.js'), "module.exports = { ...require('../models.js') };");
  for (const path of ['typed.ts', 'common/models.js', 'common/typed.ts']) {
    const { stdout, stderr } = await application(1).run(`regenerate ${path}`);
    assert.match(stdout, '1 done', `${path}: ${stderr}`);
  }
});

test('reads .env, or the files of --env-file, below the real environment', async () => {
  const { DATA } = application(1);
  const folder = folderWith(
    {
      'show.js': "console.log(process.env.A, process.env.B, process.env.C); export * from '../models.js';",
      '.env': `DATA=${DATA}\nA=default\nB="two words"\nC=file`,
      '.env.local': 'A=local',
      first: `DATA=${DATA}\nA=first\nB=\${A}-\${C}-\${UNSET}-$A-\${UNSET:-else}-\\$A-$B`,
      second: 'A=second',
    },
    join(project.folder, 'with-env'),
  );
  const run = (flags, env = {}) =>
    project.cli(['regenerate', 'show.js', ...flags], { C: 'real', ...env }, folder).ended;

  const byDefault = await run([]);
  assert.match(byDefault.stdout, /^default two words real\n1 done/);
  assert.match(byDefault.stderr, '.env.local is not read');
  assert.match(
    (await run(['--env-file', 'first', '--env-file=second'])).stdout,
    /^second second-real-\$\{UNSET}-second-else-\$A-\$B real/,
  );
  assert.match((await run(['--no-env-file'], { DATA })).stdout, /^undefined undefined real/);
  const missing = await run(['--env-file', 'nowhere']);
  // Most versions of Node see this flag first, and refuse it in their own words.
  assert.match(missing.stderr, /nowhere: not found|can be read; received 'nowhere'/);
  assert.equal([missing.code > 0, missing.stdout], [true, '']);
});

test("loads a Next.js application's models: server-only, installed or not, and path aliases", async () => {
  for (const type of ['module', 'commonjs']) {
    const files = {
      'package.json': JSON.stringify({ type }),
      'tsconfig.json': JSON.stringify({ compilerOptions: { paths: { '@/*': ['./src/*'] } } }),
      'src/db.ts': `import 'server-only';\n${TYPED}`,
      'src/models.ts': "import 'server-only';\nexport { Treasure } from '@/db';",
    };
    const folder = folderWith(files, join(project.folder, `next-${type}`));
    for (const installed of [
      {},
      { 'node_modules/server-only/index.js': 'throw new Error("Not a server");' },
    ]) {
      folderWith(installed, folder);
      const { DATA } = application(1);
      const { stdout, stderr } = await project.cli(['regenerate', 'src/models.ts'], { DATA }, folder).ended;
      assert.match(stdout, '1 done', `${type}: ${stderr}`);
    }
  }
});

test('says why a query failed, in every command', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  writeFileSync(
    join(project.folder, 'refused.js'),
    `import { drizzle } from 'drizzle-orm/node-postgres';
    import { pgTable, serial, text } from 'drizzle-orm/pg-core';
    import { stash } from 'stash-magic';
    import { model } from 'stash-magic/drizzle';
    const table = pgTable('treasures', { id: serial().primaryKey(), map: text() });
    export class Treasure extends stash(model(drizzle('postgres://127.0.0.1:${port}/none'), table), {
      publicRoot: process.env.DATA,
      attachments: { map: {} },
    }) {}`,
  );
  const { run, DATA } = application(0);
  for (const line of ['regenerate', 'regenerate --json', 'doctor', `copy --to ${DATA}/copy`]) {
    const { code, stdout, stderr } = await run(`${line} refused.js`);
    assert.match(stdout + stderr, `ECONNREFUSED 127.0.0.1:${port}`, `${line}: ${stdout}${stderr}`);
    assert.is.not(code, 0);
  }
});

test('the oldest supported tsx loads TypeScript too', async () => {
  const [tsx, hidden] = ['node_modules/tsx', 'hidden'].map((path) => join(project.folder, path));
  renameSync(tsx, hidden);
  symlinkSync(fileURLToPath(new URL('../peers/oldest/node_modules/tsx-oldest', import.meta.url)), tsx);
  const results = await Promise.all(
    ['typed.ts', 'common/typed.ts'].map((path) => application(1).run(`regenerate ${path}`)),
  );
  renameSync(hidden, tsx);
  for (const { stdout, stderr } of results) assert.match(stdout, '1 done', stderr);
});

test("without tsx, it uses Node's type stripping or says what to install", async () => {
  const [tsx, hidden] = ['node_modules/tsx', 'hidden'].map((path) => join(project.folder, path));
  renameSync(tsx, hidden);
  const { stdout, stderr } = await application(1).run('regenerate typed.ts');
  renameSync(hidden, tsx);
  if (process.features.typescript) assert.match(stdout, '1 done');
  else assert.match(stderr, 'Run: npm install tsx');
});

test.run();
