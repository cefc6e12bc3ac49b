import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tempFolder } from '../support/temp.js';
import { startWriter } from './helpers.js';

test('processes survive each other emptying their folders', async () => {
  const root = tempFolder();
  const exits = await Promise.all([1, 2, 3].map(() => once(startWriter('churn', { root }), 'exit')));
  assert.equal(
    exits.map(([code]) => code),
    [0, 0, 0],
  );
  assert.equal(readdirSync(root, { recursive: true }), ['.stash-tmp']);
});

test.run();
