import { randomUUID } from 'node:crypto';
import { disk, responsive, stash } from 'stash-magic';
import { model } from 'stash-magic/drizzle';
import { sharpEngine } from 'stash-magic/sharp';
import { dataFolder, db, products, sellers } from './db';

/** The shop has no login, so every visitor is this seller. */
export const SELLER_ID = 1;

// With a secret of its own making, links to private files stop working when the server restarts.
process.env.STASH_SECRET ??= randomUUID();

const options = {
  publicRoot: dataFolder,
  basePath: '/stash',
  secret: process.env.STASH_SECRET,
  engine: sharpEngine(),
};

/** The formats that sharp reads with no other program. */
const types = ['image/jpeg', 'image/png', 'image/webp', 'image/avif', 'image/gif'];

export class Seller extends stash(model(db, sellers), {
  ...options,
  name: 'Seller',
  attachments: {
    avatar: { types, styles: { 'thumb.webp': '160x160#' }, editable: ['crop'] },
  },
}) {}

export class Product extends stash(model(db, products), {
  ...options,
  name: 'Product',
  attachments: {
    photos: {
      types,
      many: true,
      maxCount: 12,
      styles: responsive('card', [300, 600, 900], { ratio: 4 / 3 }),
      editable: ['alt', 'crop'],
      metadata: { placeholder: true },
    },
    manual: { types: ['application/pdf'], storage: disk({ root: `${dataFolder}/private` }) },
  },
}) {}
