import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';

export const here = fileURLToPath(new URL('.', import.meta.url));

export async function generate(folder, schema) {
  writeFileSync(join(folder, 'schema.prisma'), schema);
  // `generate` insists that a schema engine exists, but never starts it.
  const env = { PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' };
  const prisma = join(here, 'node_modules/prisma/build/index.js');
  await execa(process.execPath, [prisma, 'generate', '--schema', 'schema.prisma'], { cwd: folder, env });
}
