// Compiles src/ to dist/. npm also runs this, as `prepare`, when it packs or installs from a git URL.
import { chmodSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { manifest, root, tsc } from './project.mjs';

if (process.env.STASH_SKIP_BUILD) process.exit(0);

rmSync(join(root, 'dist'), { recursive: true, force: true });

const compiled = await tsc('--project', root);
if (compiled.failed) {
  console.error(compiled.all);
  process.exit(1);
}

for (const program of Object.values(manifest.bin ?? {})) chmodSync(join(root, program), 0o755);
