import { Readable } from 'node:stream';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
} from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { checkRange, consume, fileMissing } from '../body.js';
import { checkFolder, checkKey } from '../key.js';
import type { ByteRange, Storage, StoredObject } from '../storage.js';
import { type Address, copy } from './copy.js';
import { deleteObjects } from './delete.js';
import { confirmed, explain, isMissing, isS3Error } from './errors.js';
import { checkOptions, folderOf, type S3Options, settingsFor } from './options.js';
import { presignDownload, presignUpload } from './presign.js';
import { publicUrls } from './public-url.js';

/** S3 takes 10,000 parts, so a file may have 78 GiB. */
const PART_SIZE = 8 * 2 ** 20;

/** Files in a bucket of S3, or of a server that speaks its protocol. */
export function s3(options: S3Options): Storage {
  checkOptions(options);
  const { client, bucket } = options;
  const prefix = folderOf(options.prefix);
  const urls = options.private ? undefined : publicUrls(client, bucket, options.url);

  function address(key: string): Address {
    checkKey(key);
    checkKey(prefix + key);
    return { Bucket: bucket, Key: prefix + key };
  }

  async function attempt<T>(action: string, key: string, request: () => Promise<T>): Promise<T> {
    await urls?.known;
    try {
      return await request();
    } catch (error) {
      throw explain(error, action, bucket, key);
    }
  }

  function stat(key: string): Promise<StoredObject | null> {
    return attempt('look up', key, async () => {
      try {
        const head = await client.send(new HeadObjectCommand(address(key)));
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

  return {
    ...(urls && { url: (key: string) => urls.url(prefix + key) }),
    stat,
    signedUrl: async (key, signing) => presignDownload(client, address(key), signing),
    presignUpload: async (key, bounds) => presignUpload(client, address(key), bounds),

    put: (key, body, putOptions) =>
      consume(body, () =>
        attempt('write', key, async () => {
          // Wrapped, or Upload would take a file stream's size from lstat, which is wrong for a link.
          const Body = Readable.from(body, { objectMode: false });
          const params = { ...settingsFor(options, key, putOptions), ...address(key), Body };
          const result = await new Upload({ client, params, partSize: PART_SIZE }).done();
          confirmed(result.ETag || result.Location, key);
        }),
      ),

    open: (key, range) =>
      attempt('read', key, async () => {
        checkRange(range);
        try {
          const got = await client.send(new GetObjectCommand({ ...address(key), Range: rangeHeader(range) }));
          const size = got.ContentRange ? Number(got.ContentRange.split('/')[1]) : got.ContentLength;
          return { ...describe(key, size, got), body: got.Body as Readable };
        } catch (error) {
          if (!range || !isS3Error(error, 'InvalidRange')) throw error;
          const found = await statExisting(key);
          // Replaced by a longer file between the two requests.
          if (found.size > range.start) throw error;
          return { ...found, body: Readable.from([], { objectMode: false }) };
        }
      }),

    move: (from, to, putOptions) =>
      attempt(`move to '${to}' the file`, from, async () => {
        if (from === to) {
          await statExisting(from);
          return;
        }
        await copy(client, address(from), address(to), settingsFor(options, to, putOptions));
        await client.send(new DeleteObjectCommand(address(from)));
      }),

    async delete(keys) {
      const names = keys.map((key) => address(key).Key);
      await attempt('delete', keys[0] ?? '', () => deleteObjects(client, bucket, names));
    },

    async *list(folder) {
      checkFolder(folder);
      let ContinuationToken: string | undefined;
      do {
        const query = { Bucket: bucket, Prefix: prefix + folder, ContinuationToken };
        const page = await attempt('list', folder, () => client.send(new ListObjectsV2Command(query)));
        for (const { Key, Size, ...rest } of page.Contents ?? []) {
          // A key that ends in a slash is how consoles mark a folder.
          if (Key && !Key.endsWith('/')) yield describe(Key.slice(prefix.length), Size, rest);
        }
        ContinuationToken = page.NextContinuationToken;
      } while (ContinuationToken);
    },
  };
}

function rangeHeader(range: ByteRange | undefined): string | undefined {
  return range && `bytes=${range.start}-${Number.isSafeInteger(range.end) ? range.end : ''}`;
}

function describe(key: string, size = 0, found: { LastModified?: Date; ETag?: string }): StoredObject {
  const { LastModified: modified = new Date(), ETag = '' } = found;
  return { key, size, modified, etag: ETag.replaceAll('"', '') };
}
