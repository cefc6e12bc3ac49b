import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { folderWith } from '../support/folder-with.js';

/** Runs a copy of .ci/run with a fake npm, whose `cases` are those of a shell `case` on the script's name. */
async function ci(cases: string, setup = 'exit 0') {
  const folder = folderWith({
    'main/.ci/run': readFileSync('.ci/run', 'utf8'),
    'shared/corpus/facts.tsv': '',
    'bin/node': `#!/bin/sh\n${setup}`,
    'bin/npm': `#!/bin/sh\necho "corpus: $STASH_CORPUS"\ncase "$3" in ${cases} esac`,
  });
  const env = { PATH: `${folder}/bin:${process.env.PATH}`, STASH_CORPUS: '' };
  const { exitCode, stdout } = await execa(join(folder, 'main/.ci/run'), { env, reject: false });
  return { folder, stdout, end: [exitCode, stdout.split('\n').at(-1)] };
}

const PASSING = `test:all) echo '7 passed, 0 failed, 2 skipped';;`;

test('CI finds the corpus and ends with the counts of the specs', async () => {
  const { folder, stdout, end } = await ci(PASSING);
  assert.match(stdout, `corpus: ${folder}/shared/corpus`);
  assert.equal(end, [0, '7 passed, 0 failed, 2 skipped']);
});

test('CI counts every kind of failure', async () => {
  assert.equal((await ci(`lint|check:docs) exit 1;; ${PASSING}`)).end, [1, '7 passed, 2 failed, 2 skipped']);
  assert.equal((await ci(`check:package) exit 1;; ${PASSING}`)).end, [1, '7 passed, 1 failed, 2 skipped']);
  assert.equal((await ci(`test:all) echo '4 passed, 3 failed'; exit 1;;`)).end, [1, '4 passed, 3 failed']);
  assert.equal((await ci(`test:all) echo '0 passed, 0 failed'; exit 1;;`)).end, [1, '0 passed, 1 failed']);
  assert.equal((await ci('test:all) echo crash;;')).end, [1, '0 passed, 1 failed']);
  assert.equal((await ci(PASSING, 'exit 1')).end, [1, '0 passed, 1 failed']);
});

test.run();
