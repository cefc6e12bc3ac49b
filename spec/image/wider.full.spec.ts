// Real files of the less common kinds, from the corpus's `wider` folder.
import { readFileSync } from 'node:fs';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { probeImage } from '../../src/image/probe.js';
import { outputSize, stepsOf } from '../../src/image/style.js';
import { corpusPath, corpusTest } from '../support/corpus.js';
import { engines, renderOne } from '../support/engines.js';
import { psnr } from '../support/images.js';

corpusTest('both engines make the same picture of each, and its size is right', async () => {
  const rows = readFileSync(corpusPath('wider/expected.tsv'), 'utf8')
    .split('\n')
    .map((line) => line.split('\t'));
  const images = rows.filter(([, type]) => type?.startsWith('image/'));
  assert.ok(images.length > 0);
  for (const [name, type, width, height] of images) {
    const source = { path: corpusPath(`wider/${name}`), type };
    const info = await probeImage(source);
    assert.equal([info.width, info.height], [Number(width), Number(height)], name);
    // sharp hands a HEIC to ImageMagick.
    const able = type === 'image/heic' ? engines.slice(0, 1) : engines;
    const [first, second = first] = await Promise.all(
      able.map((engine) => renderOne(engine, source, '160x160>')),
    );
    const size = outputSize(stepsOf('160x160>', undefined), info);
    assert.is(first.size, `${size.width}x${size.height}`, name);
    assert.ok(psnr(first, second) > 28, `${name}: ${psnr(first, second)} dB`);
  }
});

test.run();
