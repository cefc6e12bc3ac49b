import { basename, extname } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { inspectFile } from '../../src/upload/sniff/inspect.js';
import { corpusTest, facts } from '../support/corpus.js';

corpusTest('every corpus file keeps its type and extension', async () => {
  assert.ok(facts.length > 0);
  for (const { file, mime } of facts) {
    assert.equal(await inspectFile(file, { name: file }), {
      type: mime,
      extension: extname(file).slice(1).toLowerCase(),
      active: mime === 'image/svg+xml',
      originalName: basename(file),
    });
  }
});

corpusTest('no name or claim changes the type of a corpus file', async () => {
  const lies = [
    {},
    { name: 'a.jpg', type: 'image/jpeg' },
    { name: 'a.txt' },
    { name: 'a.php', type: 'text/html' },
  ];
  for (const { file, mime } of facts) {
    for (const said of lies) assert.is((await inspectFile(file, said)).type, mime, `${file} as ${said.name}`);
  }
});

test.run();
