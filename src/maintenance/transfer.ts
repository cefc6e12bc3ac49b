import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { StashError } from '../errors.js';
import { checksumOf } from '../storage/helpers.js';
import type { PutOptions, Storage } from '../storage/storage.js';

export interface Place {
  storage: Storage;
  key: string;
}

/** Streams a file across, and reads it back to see that it arrived whole. */
export async function transfer(from: Place, to: Place, options: PutOptions): Promise<void> {
  const hash = createHash('sha256');
  const { body, size } = await from.storage.open(from.key);
  let sent = 0;
  async function* hashed() {
    for await (const chunk of body) {
      hash.update(chunk);
      sent += chunk.length;
      yield chunk;
    }
  }
  // An error from before the first read still reaches the loop above.
  body.on('error', () => {});
  await to.storage
    .put(to.key, Readable.from(hashed(), { objectMode: false }), options)
    .finally(() => body.destroy());
  if (sent === size && (await checksumOf(to)) === hash.digest('hex')) return;
  throw new StashError(
    'COPY_CORRUPT',
    `The copy of ${from.key} differs from its source. Run the copy again.`,
  );
}
