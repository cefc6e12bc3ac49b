import { relations } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable, serial, text, timestamp } from 'drizzle-orm/pg-core';
import { Model } from 'sequelize';
import { type FileJson, plain, responsive, stash } from 'stash-magic';
import { model } from 'stash-magic/drizzle';
import { sequelizeAdapter } from 'stash-magic/sequelize';

const users = pgTable('users', {
  id: serial().primaryKey(),
  createdAt: timestamp().notNull(),
  avatar: text(),
  _version: integer(),
});
const posts = pgTable('posts', { id: serial().primaryKey(), authorId: integer(), photos: text() });
const ofUsers = relations(users, ({ many }) => ({ posts: many(posts) }));
const ofPosts = relations(posts, ({ one }) => ({
  author: one(users, { fields: [posts.authorId], references: [users.id] }),
}));
const db = drizzle('', { schema: { users, posts, ofUsers, ofPosts } });

class User extends stash(model(db, users), {
  attachments: { avatar: { styles: { 'thumb.webp': '64x64#' } } },
}) {}
class Post extends stash(model(db, posts), {
  attachments: { photos: { many: true, styles: { ...responsive('card', [400, 800]), 'a.png': '9x' } } },
}) {}

const rows = await db.query.users.findMany({ with: { posts: { with: { author: true } } } });
export const [user] = plain(rows, { model: User, with: { posts: { model: Post, with: { author: User } } } });
user?.createdAt satisfies Date | undefined;
user?.avatar?.styles['thumb.webp'] satisfies string | null | undefined;
user?.posts[0]?.photos[0]?.styles['card-800.avif'];
user?.posts[0]?.author?.avatar satisfies FileJson | null | undefined;
// @ts-expect-error no such style
user?.avatar?.styles['thumb.jpg'];
// @ts-expect-error no such width
user?.posts[0]?.photos[0]?.styles['card-600.avif'];
// @ts-expect-error a relation that may be null stays so
user?.posts[0]?.author.id;

const joined = await db.select().from(posts).leftJoin(users, undefined);
plain(joined, { with: { posts: Post, users: User } })[0]?.users?.avatar?.url;
// @ts-expect-error a column that was not selected
plain(await db.select({ id: users.id }).from(users), User)[0]?.avatar;
// @ts-expect-error a row may be missing
plain(await db.query.users.findFirst(), User).id;

const record = User.new();
plain(record).createdAt satisfies Date;
plain(record)._version satisfies number | null;
plain(record).avatar?.styles['thumb.webp'];
// @ts-expect-error plain data has no methods
plain(record).save;
// @ts-expect-error no such style
plain(record).avatar?.styles['thumb.jpg'];
record.toJSON().avatar?.styles[String(Math.random())];
record.fileUrl('avatar', '20x20#');

class Ship extends stash(Model, { adapter: sequelizeAdapter(), attachments: { flag: {} } }) {
  declare built: Date;
  declare captain?: User;
}
plain(Ship.build()).built satisfies Date;
plain([Ship.build()])[0]?.flag?.url;
plain(Ship.build()).captain?.avatar?.styles['thumb.webp'];

// Programs of 0.1 edit the result of toJSON, which is why its columns have no types.
const json = record.toJSON();
json.createdAt = 'today';
delete json.createdAt;
