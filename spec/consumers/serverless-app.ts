// One instance of an application on a host with no lasting disk. serverless.full.spec.ts bundles it.
import { accessSync, constants } from 'node:fs';
import { createServer } from 'node:http';
import { S3Client } from '@aws-sdk/client-s3';
import { drizzle } from 'drizzle-orm/node-postgres';
import { pgTable, serial, text } from 'drizzle-orm/pg-core';
import { plain, responsive, stash, ValidationError } from 'stash-magic';
import { model } from 'stash-magic/drizzle';
import { createHandler, parseForm, toNodeHandler } from 'stash-magic/http';
import { s3 } from 'stash-magic/s3';
import { sharpEngine } from 'stash-magic/sharp';

const { database, bucket, ...service } = JSON.parse(process.env.SETTINGS);
const client = new S3Client({ ...service, forcePathStyle: true });
const treasures = pgTable('treasures', { id: serial().primaryKey(), map: text() });

class Treasure extends stash(model(drizzle(database), treasures), {
  name: 'Treasure',
  storage: s3({ client, bucket, private: true }),
  engine: sharpEngine(),
  attachments: {
    map: {
      types: ['image/*', 'application/pdf'],
      styles: responsive('card', [60]),
      editable: ['crop'],
      metadata: { placeholder: true },
    },
  },
}) {}

const files = createHandler({ models: [Treasure], authorize: () => true });

async function route(request: Request) {
  if (new URL(request.url).pathname !== '/save') return files(request);
  const treasure = (await Treasure.find(1)) ?? Treasure.new();
  try {
    await treasure.update(await parseForm(request, { model: Treasure, permit: ['map'] }));
    return Response.json(plain(treasure, { signed: true }));
  } catch (error) {
    return Response.json({
      failure: error instanceof ValidationError ? error.errors : `${error.code}: ${error.message}`,
    });
  }
}

function canWrite() {
  try {
    accessSync('.', constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

const server = createServer(toNodeHandler(route)).listen(0, '127.0.0.1', () => {
  console.log(JSON.stringify({ port: server.address().port, canWrite: canWrite() }));
});
