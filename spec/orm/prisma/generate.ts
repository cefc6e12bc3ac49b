import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';

export const here = fileURLToPath(new URL('.', import.meta.url));

const { STASH_PEERS } = process.env;
/** The folder whose node_modules has the Prisma under test. */
export const installed = STASH_PEERS ? join(here, '../../peers', STASH_PEERS) : here;

/** Prisma 6 wants a URL in the schema, and runs with no native engine only if asked to. */
const forVersion6 = (schema) =>
  schema
    .replace('generator client {', '$&\nengineType = "client"')
    .replace('datasource db {', '$&\nurl = env("UNUSED")');

export async function generate(folder, schema) {
  writeFileSync(join(folder, 'schema.prisma'), STASH_PEERS === 'oldest' ? forVersion6(schema) : schema);
  // `generate` insists that the engines exist, but never starts them.
  const env = {
    PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
    PRISMA_QUERY_ENGINE_LIBRARY: process.execPath,
    CHECKPOINT_DISABLE: '1',
  };
  const prisma = join(installed, 'node_modules/prisma/build/index.js');
  await execa(process.execPath, [prisma, 'generate', '--schema', 'schema.prisma'], { cwd: folder, env });
}
