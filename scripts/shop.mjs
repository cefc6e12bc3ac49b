// Installs the packed library into examples/next, and starts its development server.
import { join } from 'node:path';
import { execa } from 'execa';
import { tarball } from './package/tarball.mjs';
import { root } from './project.mjs';

const run = execa({
  cwd: join(root, 'examples/next'),
  stdio: 'inherit',
  env: { NEXT_TELEMETRY_DISABLED: '1' },
});
await run`npm install --no-save --ignore-scripts --no-audit --no-fund ${await tarball()}`;
process.exitCode = (await run({ reject: false })`npm run dev`).exitCode;
