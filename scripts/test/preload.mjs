// Loaded into each spec file's process, where it puts strict-uvu.mjs in the place of uvu.
import { register } from 'node:module';

const tallyFile = process.env.STASH_SPEC_TALLY;
// Processes and workers that a spec forks inherit this preload, but must leave the tally alone.
delete process.env.STASH_SPEC_TALLY;

if (tallyFile) {
  const { keepTallyIn } = await import('./strict-uvu.mjs');
  keepTallyIn(tallyFile);
  register('./resolve-uvu.mjs', import.meta.url);
  // A timeout still runs the exit handlers that stop servers and remove folders.
  process.once('SIGTERM', () => process.exit(143));
}
