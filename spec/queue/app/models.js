// One application's models, as each of its processes loads them.
import { S3Client } from '@aws-sdk/client-s3';
import { Kysely, PostgresDialect } from 'kysely';
import pg from 'pg';
import { stash } from 'stash-magic';
import { bullmq } from 'stash-magic/bullmq';
import { model } from 'stash-magic/kysely';
import { s3 } from 'stash-magic/s3';

const { database, redis, store } = JSON.parse(process.env.SERVERS);
const { bucket, ...address } = store;

export const db = new Kysely({ dialect: new PostgresDialect({ pool: new pg.Pool(database) }) });
export const queue = bullmq({ connection: redis, timeout: 60_000 });
const styles = { 'small.png': '30x30' };

export class Treasure extends stash(model(db, 'treasures'), {
  storage: s3({ client: new S3Client({ ...address, forcePathStyle: true }), bucket }),
  queue,
  attachments: {
    map: { styles },
    photos: { many: true, layout: ':model/:attr/:id_partition/:style/:basename.:extension', styles },
  },
}) {
  async afterStash(attr, item) {
    if (process.env.HANG) {
      console.log('in the middle of a job');
      await new Promise(() => {});
    }
    await this.imageMagick(item ?? attr, 'hook.png').cover(10, 10);
  }
}
