import { readFileSync } from 'node:fs';
import { fileTypeFromBuffer } from 'file-type';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { defaultEngine } from '../../src/image/imagemagick/index.js';
import { sharpEngine } from '../../src/image/sharp/index.js';
import { formatOf, stepsOf } from '../../src/image/style.js';
import { imagePath, readImage, saveImage } from './images.js';

export const engines = [defaultEngine, sharpEngine()];

/** Declares the same spec once for each engine. Against other versions of the peers, only sharp differs. */
export function engineTest(name, spec) {
  for (const engine of engines.slice(process.env.STASH_PEERS ? 1 : 0))
    test(`${engine.name}: ${name}`, () => spec(engine));
}

/** Saves bytes as an engine's source. */
export async function sourceOf(bytes, type = '') {
  const content = await bytes;
  return { path: saveImage(content, 'source'), type: type || (await fileTypeFromBuffer(content))?.mime };
}

/** Makes `{ 'name.ext': recipe or steps }` in one job, from bytes or a source, and gives the paths. */
export async function renderFiles(engine, input, styles, timeout = 60_000) {
  const source = input.path ? input : await sourceOf(input);
  const outputs = Object.entries(styles).map(([name, recipe]) => ({
    path: imagePath(name),
    format: formatOf(name),
    steps: Array.isArray(recipe) ? recipe : stepsOf(recipe, undefined),
  }));
  await engine.render({ source, outputs, timeout });
  return outputs.map((output) => output.path);
}

/** Makes one style and decodes it. */
export async function renderOne(engine, input, recipe = [], extension = 'png') {
  const [path] = await renderFiles(engine, input, { [`style.${extension}`]: recipe });
  return { ...(await readImage(path)), path, bytes: readFileSync(path) };
}

/** The error of a promise that must reject with this code. */
export async function failureOf(promise, code, note = '') {
  const error = await promise.then(
    () => undefined,
    (reason) => reason,
  );
  assert.is(error?.code, code, `expected ${code} but got ${error?.message ?? 'no error'} ${note}`);
  return error;
}
