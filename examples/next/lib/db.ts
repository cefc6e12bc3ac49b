import { mkdirSync } from 'node:fs';
import { relations } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/libsql';
import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core';

/** Give a full path in production: a standalone server runs inside .next/, which each build deletes. */
export const dataFolder = process.env.DATA_FOLDER ?? 'data';
mkdirSync(dataFolder, { recursive: true });

export const sellers = sqliteTable('sellers', {
  id: integer().primaryKey(),
  name: text().notNull(),
  avatar: text(),
});

export const products = sqliteTable('products', {
  id: integer().primaryKey(),
  sellerId: integer().notNull(),
  name: text().notNull(),
  price: integer().notNull(),
  photos: text(),
  manual: text(),
});

const productRelations = relations(products, ({ one }) => ({
  seller: one(sellers, { fields: [products.sellerId], references: [sellers.id] }),
}));

export const db = drizzle(`file:${dataFolder}/shop.sqlite`, {
  schema: { sellers, products, productRelations },
});
