// Usage: node scripts/setup.mjs [--full] [--only=root|specs|programs]
//
// Installs whatever `npm start` and `npm test` lack, and with --full what `npm run test:all` lacks.
// --only installs one part: the root's npm packages, those under spec/, or the system's programs.
// It runs before any package is there, so it imports nothing but Node itself.
import { fileURLToPath } from 'node:url';
import { SetupError, thisMachine } from './setup/machine.mjs';
import { installNodes } from './setup/nodes.mjs';
import { installPackages } from './setup/packages.mjs';
import { installPrograms } from './setup/programs.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const full = process.argv.includes('--full');
const only = process.argv.find((arg) => arg.startsWith('--only='))?.slice('--only='.length);

try {
  const machine = thisMachine();
  installPackages(machine, { root, full, only });
  if (!only || only === 'programs') {
    installPrograms(machine, { full });
    if (full) installNodes(machine, { root });
  }
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  console.error(`setup: ${error.message}`);
  process.exitCode = 1;
}
