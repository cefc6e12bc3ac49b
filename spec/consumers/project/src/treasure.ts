import { mkdtempSync } from 'node:fs';
import { stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';
import { openDatabase } from './database.js';

export const db = openDatabase();
export const publicRoot = mkdtempSync('public-');

export class Treasure extends stash(model(db, 'treasures'), {
  name: 'Treasure',
  publicRoot,
  attachments: {
    map: {
      types: ['image/png'],
      metadata: { placeholder: true },
      styles: { 'icon.png': (image) => image.cover(64, 48) },
    },
    photo: { metadata: { exif: ['Make'] } },
  },
}) {}
