// The set-up of docs/guides/serverless.md: a read-only project, no programs on PATH, sharp and S3.
import { once } from 'node:events';
import { chmodSync, cpSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { execa } from 'execa';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { drawDeed } from '../../examples/gallery/draw.js';
import { freshDatabase, stopDatabases, urlOf } from '../orm/support/databases.js';
import { assertQuarters, drawImage, RED, readImage } from '../support/images.js';
import { startS3 } from '../support/s3.js';
import { serverFolder, unprivileged } from '../support/server.js';
import { tempFolder } from '../support/temp.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const project = tempFolder('/tmp');
const instances = [];
let storage: Awaited<ReturnType<typeof startS3>>;

test.before(async () => {
  await build({
    entryPoints: [here('serverless-app.ts')],
    outfile: join(project, 'app.mjs'),
    bundle: true,
    minify: true,
    platform: 'node',
    format: 'esm',
    external: ['sharp'],
    banner: { js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);" },
  });
  for (const name of ['sharp', '@img', 'detect-libc', 'semver']) {
    cpSync(here(`../../node_modules/${name}`), join(project, 'node_modules', name), { recursive: true });
  }
  chmodSync(project, 0o555);
  const [database, started] = await Promise.all([freshDatabase('postgres'), startS3()]);
  storage = started;
  const SETTINGS = JSON.stringify({ ...(await storage.createBucket()), database: urlOf(database) });
  await Promise.all([start(SETTINGS), start(SETTINGS)]);
});

test.after(async () => {
  for (const { child, temp } of instances) {
    child.kill('SIGKILL');
    await child;
    rmSync(temp, { recursive: true });
  }
  chmodSync(project, 0o755);
  await Promise.all([storage.stop(), stopDatabases()]);
});

/** Each instance has a temp folder of its own. Root could write anywhere, so it runs as another user. */
async function start(SETTINGS) {
  const temp = serverFolder('instance');
  const env = { SETTINGS, TMPDIR: temp, PATH: project };
  const options = { cwd: project, env, extendEnv: false, reject: false, ...unprivileged };
  const child = execa(process.execPath, ['app.mjs'], options);
  const [line] = await Promise.race([
    once(child.stdout, 'data'),
    child.then(({ stderr }) => assert.unreachable(stderr)),
  ]);
  const { port, canWrite } = JSON.parse(line);
  instances.push({ child, temp, origin: `http://127.0.0.1:${port}` });
  assert.not(canWrite);
}

/** One instance signs the upload, the bytes go to the bucket, and the other instance saves. */
async function save(file: File, fields = {}) {
  const query = new URLSearchParams({
    model: 'Treasure',
    attr: 'map',
    name: file.name,
    size: `${file.size}`,
  });
  const signed = await fetch(`${instances[0].origin}/uploads/presign?${query}`, { method: 'POST' });
  const { upload, direct } = await signed.json();
  assert.ok((await fetch(direct.url, { method: 'PUT', headers: direct.headers, body: file })).ok);
  const body = new URLSearchParams({ map: upload.identifier });
  for (const [name, value] of Object.entries(fields)) body.set(`map.${upload.identifier}.${name}`, value);
  return (await fetch(`${instances[1].origin}/save`, { method: 'POST', body })).json();
}

const download = async (url) =>
  Buffer.from(await (await fetch(new URL(url, instances[0].origin))).arrayBuffer());

test('a direct upload is stored, styled, cropped and served', async () => {
  const bytes = await drawImage({ format: 'jpeg' });
  const { map, failure } = await save(new File([bytes], 'bay.jpg'));
  assert.is(failure, undefined);
  assert.equal(await download(map.url), bytes);
  assert.match(map.image.placeholder, 'data:image/png');
  assert.is(Object.keys(map.styles).length, 3);
  for (const url of Object.values(map.styles)) {
    const image = await readImage(await download(url));
    assert.is(image.size, '60x40');
    assertQuarters(image);
  }
  const { map: cropped } = await save(new File([bytes], 'bay.jpg'), { crop: '0,0,40,30' });
  assertQuarters(await readImage(await download(cropped.styles['card-60.webp'])), [RED, RED, RED, RED]);
  assert.equal(
    instances.flatMap(({ temp }) => readdirSync(temp)),
    [],
  );
});

test('a PDF that needs a preview is refused, and the error names the missing program', async () => {
  assert.match((await save(drawDeed())).failure, /^POPPLER_MISSING: .*pdftoppm/);
});

test.run();
