import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { disk } from 'stash-magic';
import { checkStorage } from 'stash-magic/testing';
import { test } from 'uvu';
import { tempFolder } from '../support/temp.js';

test("a disk conforms under Yarn's Plug'n'Play, whose file calls can do less", async () => {
  const { open, writeFile } = fs.promises;
  const missing = () => Promise.reject(new Error('Method not implemented.'));
  process.versions.pnp = '3';
  fs.promises.open = async (...args) => Object.assign(await open(...args), { sync: missing });
  fs.promises.writeFile = (path, data) =>
    typeof data === 'string' || ArrayBuffer.isView(data) ? writeFile(path, data) : missing();
  syncBuiltinESMExports();
  await checkStorage(disk({ root: tempFolder() }));
});

test.run();
