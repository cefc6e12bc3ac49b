import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { PrismaPg } from '@prisma/adapter-pg';
import { memory, stash } from 'stash-magic';
import { addressOf, freshDatabase } from '../support/databases.js';
import { workFolder } from '../support/examples.js';
import { closing, contents } from '../support/storage.js';
import { generate, installed } from './generate.js';

export const schemaFor = (dialect) => `
generator client {
  provider = "prisma-client"
  output   = "generated"
}
datasource db {
  provider = "${dialect === 'postgres' ? 'postgresql' : dialect}"
}
model Treasure {
  id       Int     @id @default(autoincrement())
  name     String? @unique
  map      String?
  photos   String?
  map_size Int?
  @@map("treasures")
}
model Chest {
  code String  @id ${dialect === 'postgres' ? '@db.Uuid' : ''}
  map  String?
  @@map("chests")
}
model Log {
  id      Int      @id // no @updatedAt
  map     String?
  photos  String?
  changed DateTime @updatedAt
}
model SeaChest {
  code String  @id @default(uuid()) @map("chest_code") ${dialect === 'postgres' ? '@db.Uuid' : ''}
  map  String? @map("map_data")
}
model Crate {
  id  Int   @id
  map Json?
}`;

/** Prisma and its MariaDB driver give up after a few seconds, which a busy machine can take. */
export const PATIENCE = 60_000;

export const LIMITS = { maxWait: PATIENCE, timeout: PATIENCE };

const clients = new Map();

export async function open(config, poolSize = 5, { schema, ...options } = {}) {
  const { dialect } = config;
  if (!clients.has(dialect)) {
    const folder = workFolder(installed);
    await generate(folder, schemaFor(dialect));
    clients.set(dialect, await import(pathToFileURL(join(folder, 'generated/client.ts')).href));
  }
  const adapters = {
    sqlite: async () =>
      new (await import('@prisma/adapter-better-sqlite3')).PrismaBetterSqlite3({ url: config.file }),
    postgres: () => new PrismaPg({ ...addressOf(config), max: poolSize }, { schema }),
    mysql: async () =>
      new (await import('@prisma/adapter-mariadb')).PrismaMariaDb({
        ...addressOf(config),
        connectionLimit: poolSize,
        connectTimeout: PATIENCE,
        acquireTimeout: PATIENCE,
      }),
  };
  return new (clients.get(dialect).PrismaClient)({ adapter: await adapters[dialect](), ...options });
}

export async function setUp(options, ...statements) {
  const config = await freshDatabase('postgres', ...statements);
  const prisma = await open(config, 1, options);
  closing(() => prisma.$disconnect());
  const storage = memory();
  const define = (Base) => class Treasure extends stash(Base, { storage, attachments: { map: {} } }) {};
  return { config, prisma, define, files: () => contents(storage) };
}
