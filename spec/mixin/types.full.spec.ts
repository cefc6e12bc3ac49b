import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { test } from 'uvu';
import * as assert from 'uvu/assert';

test('right uses compile, and each marked mistake is a compile error', async () => {
  const project = fileURLToPath(new URL('types', import.meta.url));
  const { stdout, exitCode } = await execa('tsc', ['-p', project], { preferLocal: true, reject: false });
  assert.equal([stdout, exitCode], ['', 0]);
});

test.run();
