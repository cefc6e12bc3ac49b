import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import * as assert from 'uvu/assert';
import { drawImage } from '../../support/images.js';
import { filesUnder } from '../../support/temp.js';
import { urlOf } from './databases.js';

const root = fileURLToPath(new URL('../../..', import.meta.url));

const folders = [];

process.on('exit', () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/** A folder whose modules find the packages of `near`. It goes when the process exits. */
export function workFolder(near = root) {
  mkdirSync(join(near, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(near, '.cache', 'orm-'));
  folders.push(folder);
  const compilerOptions = {
    experimentalDecorators: true,
    noEmit: true,
    rootDir: root,
    declaration: false,
    declarationMap: false,
  };
  const settings = { extends: join(root, 'tsconfig.json'), compilerOptions, include: ['*.ts'] };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(settings));
  return folder;
}

/** The first block in this language on a page of the docs. */
export function sampleOn(page, language = 'ts') {
  const [, rest] = readFileSync(join(root, 'docs/reference', `${page}.md`), 'utf8').split(
    `\`\`\`${language}\n`,
  );
  return rest.slice(0, rest.indexOf('```'));
}

/** Runs an example as a program, and checks that it prints the URL of the icon that it made. */
export async function runExample(folder, code, config) {
  const image = await drawImage({ format: 'jpeg' });
  writeFileSync(join(folder, 'island.jpg'), image);
  writeFileSync(join(folder, 'example.ts'), code);
  const env = { DATABASE_URL: urlOf(config) };
  const { stdout } = await execa(process.execPath, ['--import', 'tsx', 'example.ts'], { cwd: folder, env });

  assert.is(stdout, '/stash/Treasure/1/map.icon.png');
  const stored = join(folder, 'public/stash');
  assert.equal(filesUnder(stored), ['Treasure/1/map.icon.png', 'Treasure/1/map.jpg']);
  assert.ok(readFileSync(join(stored, 'Treasure/1/map.jpg')).equals(image));
  assert.is(readFileSync(join(stored, 'Treasure/1/map.icon.png')).readUInt32BE(16), 64);
}

/** Each file is a module of its own. An `@ts-expect-error` with no error fails too. */
export async function expectToCompile(folder, files) {
  for (const [name, code] of Object.entries(files)) writeFileSync(join(folder, `${name}.ts`), code);
  const { stdout } = await execa('tsc', ['-p', folder], { cwd: folder, preferLocal: true, reject: false });
  assert.is(stdout, '');
}

/** Mistakes that every record class must make compile errors of, for the end of its example. */
export const RECORD_TYPES = `
const made = await Treasure.create({ name: 'a', map: Buffer.from('a') });
export const facts: [number, string, number | undefined] = [made.id, made.name, made.map?.size];
await made.update({ map: null });
// @ts-expect-error: name is required
await Treasure.create({ map: null });
// @ts-expect-error: no such column
await made.update({ nmae: 'a' });
// @ts-expect-error: a number is no upload
await made.update({ map: 1 });
// @ts-expect-error: no such attachment
made.fileUrl('mop');
`;
