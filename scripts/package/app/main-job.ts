import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { fromPath } from 'stash-magic';
import { Treasure } from './treasure.js';

const ONE_PIXEL_GIF = Buffer.from('R0lGODlhAQABAIAAAP8AAAAAACwAAAAAAQABAAACAkQBADs=', 'base64');

export async function mainJob(): Promise<void> {
  writeFileSync('island.gif', ONE_PIXEL_GIF);
  const treasure = await Treasure.create({ map: fromPath('island.gif') });

  assert.deepEqual(treasure.map, { name: 'map.gif', type: 'image/gif', size: ONE_PIXEL_GIF.length });
  assert.deepEqual(readFileSync('public/stash/Treasure/1/map.gif'), ONE_PIXEL_GIF);
  assert.equal(treasure.fileUrl('map', 'icon.png'), '/stash/Treasure/1/map.icon.png');
  const icon = readFileSync('public/stash/Treasure/1/map.icon.png');
  assert.deepEqual(
    [icon.toString('latin1', 1, 4), icon.readUInt32BE(16), icon.readUInt32BE(20)],
    ['PNG', 64, 48],
  );

  // @ts-expect-error The shipped types know the model's attachments.
  assert.throws(() => treasure.fileUrl('mop'));

  await treasure.destroy();
  assert.equal(existsSync('public/stash/Treasure/1'), false);
}
