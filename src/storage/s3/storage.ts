import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { HeadObjectCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { limiter } from '../../limit.js';
import { checkRange, consume, fileMissing } from '../body.js';
import { localPathOf, opaque, withCopy } from '../helpers.js';
import { checkFolder, escapePath, isInternal, isListed, TEMP_FOLDER } from '../key.js';
import type { PutOptions, Storage, StoredObject } from '../storage.js';
import { type Address, Connection } from './connection.js';
import { copy, upload } from './copy.js';
import { Deleter } from './delete.js';
import { download } from './download.js';
import { explain, isMissing, isS3Error } from './errors.js';
import { ObjectNames } from './names.js';
import { checkOptions, folderOf, probeSettings, type S3Options, settingsFor } from './options.js';
import { presignDownload, presignPut, presignUpload } from './presign.js';
import { type PublicUrls, publicUrls } from './public-url.js';

/** Each holds a descriptor, and up to four parts in memory. */
const LOCAL_FILES_AT_ONCE = 32;

/** Files in a bucket of S3, or of a server that speaks its protocol. */
export function s3(options: S3Options): Storage {
  checkOptions(options);
  const { client, bucket: Bucket, timeout = 30_000, keepVersions = false } = options;
  const prefix = folderOf(options.prefix);
  const urls = options.private ? undefined : publicUrls(client, Bucket, options.url);
  const connection = new Connection(client, timeout);
  const deleter = new Deleter(
    connection,
    Bucket,
    (name) => keepVersions && !isInternal(name.slice(prefix.length)),
  );
  const names = new ObjectNames(connection, options, prefix, (probes) => deleter.delete(probes));
  const limit = limiter(LOCAL_FILES_AT_ONCE);
  const address = async (key: string): Promise<Address> => ({ Bucket, Key: await names.of(key) });

  async function attempt<T>(
    action: string,
    key: string,
    request: () => Promise<T>,
    hasAcl = false,
  ): Promise<T> {
    await urls?.known;
    try {
      return await request();
    } catch (error) {
      throw explain(error, action, Bucket, key, hasAcl);
    }
  }

  function urlOf({ url }: PublicUrls, key: string): string {
    const name = names.guess(key);
    // An escaped name may be longer than a key can be.
    return name === prefix + key ? url(name) : url('x').slice(0, -1) + escapePath(name);
  }

  function stat(key: string): Promise<StoredObject | null> {
    return attempt('look up', key, async () => {
      try {
        const head = await connection.send(new HeadObjectCommand(await address(key)));
        return describe(key, head.ContentLength, head);
      } catch (error) {
        if (isMissing(error)) return null;
        throw error;
      }
    });
  }

  async function statExisting(key: string): Promise<StoredObject> {
    const found = await stat(key);
    if (!found) throw fileMissing(key);
    return found;
  }

  async function copyKey(from: string, to: string, put: PutOptions): Promise<void> {
    const [source, settings] = [await address(from), settingsFor(options, to, put)];
    await copy(connection, source, { Bucket, Key: names.guess(to) }, settings).catch(async (error) => {
      if (!isS3Error(error, 'InvalidKey')) throw error;
      await copy(connection, source, await address(to), settings);
    });
  }

  /** Makes each kind of request that a save makes after its commit. */
  async function check(put: PutOptions): Promise<void> {
    const [key, settings] = [`${TEMP_FOLDER}/${randomUUID()}`, probeSettings(options, put)];
    const staged = { Bucket, Key: await attempt('write', key, () => names.ofPath(key)) };
    const published = { Bucket, Key: `${staged.Key}.copy` };
    const cleanUp = () => attempt('delete', key, () => deleter.delete([staged.Key, published.Key]));
    const body = Readable.from([Buffer.from('probe')]);
    await attempt('write', key, () => upload(connection, staged, body, settingsFor(options, key, put)));
    try {
      await attempt(
        'publish',
        key,
        () => copy(connection, staged, published, settings),
        Boolean(settings.ACL),
      );
      await attempt('list', key, () =>
        connection.send(new ListObjectsV2Command({ Bucket, Prefix: staged.Key })),
      );
    } catch (error) {
      await cleanUp().catch(() => {});
      throw error;
    }
    await cleanUp();
  }

  const storage: Storage = {
    ...(urls && { url: (key: string) => urlOf(urls, key) }),
    stat,
    check,
    signedUrl: async (key, signing) => presignDownload(client, await address(key), signing),
    presignUpload: async (key, bounds) => presignUpload(client, await address(key), bounds),
    presignPut: async (key, bounds) =>
      presignPut(
        client,
        await address(key),
        bounds,
        settingsFor(options, TEMP_FOLDER, opaque(bounds.options)),
      ),

    put: (key, body, put) =>
      consume(body, () =>
        attempt('write', key, async () => {
          const [to, settings] = [await address(key), settingsFor(options, key, put)];
          const write = () => upload(connection, to, body, settings);
          // Other streams take no turn, since a slow sender would keep it.
          await (localPathOf(body) ? limit(write) : write());
        }),
      ),

    open: (key, range) =>
      attempt('read', key, async () => {
        checkRange(range);
        try {
          const got = await download(connection, await address(key), range);
          const size = got.ContentRange ? Number(got.ContentRange.split('/')[1]) : got.ContentLength;
          return { ...describe(key, size, got), body: got.body };
        } catch (error) {
          if (!range || !isS3Error(error, 'InvalidRange')) throw error;
          const found = await statExisting(key);
          // Replaced by a longer file between the two requests.
          if (found.size > range.start) throw error;
          return { ...found, body: Readable.from([], { objectMode: false }) };
        }
      }),

    move: (from, to, put) =>
      attempt(`move to '${to}' the file`, from, async () => {
        if (from === to) {
          await statExisting(from);
          return;
        }
        await copyKey(from, to, put);
        if (!put.keepSource) await deleter.deleteOne(await names.of(from));
      }),

    delete: (keys) =>
      attempt('delete', keys[0] ?? '', async () =>
        deleter.delete(await Promise.all(keys.map((key) => names.of(key)))),
      ),

    async *list(folder) {
      checkFolder(folder);
      const Prefix = await attempt('list', folder, () => names.ofPath(folder));
      let ContinuationToken: string | undefined;
      do {
        const query = { Bucket, Prefix, ContinuationToken };
        const page = await attempt('list', folder, () => connection.send(new ListObjectsV2Command(query)));
        for (const { Key, Size, ...rest } of page.Contents ?? []) {
          // A key that ends in a slash is how consoles mark a folder.
          const key = Key && !Key.endsWith('/') && (await names.keyOf(Key));
          if (key && isListed(key, folder)) yield describe(key, Size, rest);
        }
        ContinuationToken = page.NextContinuationToken;
      } while (ContinuationToken);
    },
  };
  return withCopy(storage, (from, to, put) =>
    attempt(`copy to '${to}' the file`, from, () => copyKey(from, to, put)),
  );
}

function describe(key: string, size = 0, found: { LastModified?: Date; ETag?: string }): StoredObject {
  const { LastModified: modified = new Date(), ETag = '' } = found;
  return { key, size, modified, etag: ETag.replaceAll('"', '') };
}
