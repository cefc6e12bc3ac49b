import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { doctor, StashError, ValidationError } from 'stash-magic';
import { createHandler, parseForm } from 'stash-magic/http';
import { transaction } from 'stash-magic/kysely';
import { sampleUpload } from 'stash-magic/testing';
import { db, publicRoot, Treasure } from './treasure.js';

const stored = (name: string) => readFileSync(`${publicRoot}/stash/Treasure/1/${name}`);
const bytesOf = async (blob: Blob | Response) => Buffer.from(await blob.arrayBuffer());

/** Takes a form's upload, makes a style, serves it, survives a rollback and deletes it. */
export async function mainJob(): Promise<void> {
  const upload = sampleUpload({ width: 200, height: 100 });
  const body = new FormData();
  body.set('map', upload);
  const request = new Request('http://localhost/treasures', { method: 'POST', body });
  const treasure = await Treasure.create(await parseForm(request, { model: Treasure, permit: ['map'] }));

  assert.ok(stored('map.png').equals(await bytesOf(upload)));
  const icon = stored('map.icon.png');
  assert.equal(`${icon.readUInt32BE(16)}x${icon.readUInt32BE(20)}`, '64x48');
  assert.match(
    String(treasure.imageTag('map', 'icon.png', { alt: '', placeholder: true })),
    /data:image\/png/,
  );

  const handler = createHandler({ models: [Treasure], authorize: () => true });
  const response = await handler(new Request(`http://localhost${treasure.fileUrl('map', 'icon.png')}`));
  assert.ok(icon.equals(await bytesOf(response)));

  await assert.rejects(Treasure.create({ map: sampleUpload({ name: 'notes.pdf' }) }), ValidationError);
  const replacing = transaction(db, async () => {
    await treasure.update({ map: sampleUpload({ color: [200, 0, 0] }) });
    throw new Error('Changed my mind');
  });
  await assert.rejects(replacing, /Changed my mind/);
  assert.ok(stored('map.png').equals(await bytesOf(upload)));
  assert.equal((await doctor(Treasure)).counts.fault, 0);

  // @ts-expect-error The shipped types know the model's attachments.
  assert.throws(() => treasure.fileUrl('mop'));

  await (await treasure.reload()).destroy();
  assert.equal(existsSync(`${publicRoot}/stash/Treasure/1`), false);
}

const EXIF_MAKE =
  'ffe10028 457869660000 4d4d002a00000008 0001 010f0002000000060000001a 00000000 4e696b6f6e00';

/** Reads a photo's camera with the optional peer exifr, or gives the library's complaint. */
export async function camera(): Promise<unknown> {
  const jpeg = await bytesOf(sampleUpload({ type: 'image/jpeg' }));
  const exif = Buffer.from(EXIF_MAKE.replace(/ /g, ''), 'hex');
  const photo = new File(
    [new Uint8Array(Buffer.concat([jpeg.subarray(0, 2), exif, jpeg.subarray(2)]))],
    'a.jpg',
  );
  try {
    return (await Treasure.create({ photo })).fileInfo('photo')?.exif?.Make;
  } catch (error) {
    if (error instanceof StashError) return `${error.code}: ${error.message}`;
    throw error;
  }
}
