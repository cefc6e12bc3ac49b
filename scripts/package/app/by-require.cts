// In a .cts file these compile to require() calls, which refuse any module with a top-level await.
import assert from 'node:assert/strict';
import { stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';
import { mainJob } from './main-job.js';

assert.deepEqual([typeof stash, typeof model], ['function', 'function']);

// A job that never finished must not pass.
process.exitCode = 1;
mainJob().then(() => {
  process.exitCode = 0;
});
