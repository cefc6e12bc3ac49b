import { Readable } from 'node:stream';
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  HeadObjectCommand,
  type PutObjectCommand,
  type S3Client,
  UploadPartCopyCommand,
} from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { allFinished, limiter } from '../../limit.js';
import { consume } from '../body.js';
import { escapePath } from '../key.js';
import type { ByteRange } from '../storage.js';
import type { Address, Connection } from './connection.js';
import { download } from './download.js';
import { confirmed, isMissing, statusOf } from './errors.js';
import type { ObjectSettings } from './options.js';

const MAX_PARTS = 10_000;
const PART_SIZE = 64 * 2 ** 20;
const PARTS_AT_ONCE = 8;
/** S3 takes 10,000 parts, so an upload may have 78 GiB. */
const UPLOAD_PART_SIZE = 8 * 2 ** 20;

/** Copies on the server. The copy has `settings`, and none of the source's headers or tags. */
export async function copy(connection: Connection, from: Address, to: Address, settings: ObjectSettings) {
  const head = () => connection.send(new HeadObjectCommand(from));
  try {
    const command = new CopyObjectCommand({
      ...settings,
      ...to,
      CopySource: copySource(from),
      MetadataDirective: 'REPLACE',
      // Only when needed: some servers have no tags, and refuse the header.
      TaggingDirective: settings.Tagging === undefined ? undefined : 'REPLACE',
    });
    // Asking for the size first would cost every save a request, so only a slow or refused copy does.
    const extraTimeouts = () =>
      head().then(
        ({ ContentLength = 0 }) => ContentLength / PART_SIZE,
        () => 0,
      );
    confirmed((await connection.send(command, extraTimeouts)).CopyObjectResult?.ETag, to.Key);
  } catch (error) {
    // Some servers do not decode CopySource, and then report an existing source as missing.
    if (isMissing(error) && copySource(from).includes('%')) {
      const { body } = await download(connection, from);
      return consume(body, () => upload(connection, to, body, settings));
    }
    // A source over 5 GB is refused with a 400.
    if (statusOf(error) !== 400) throw error;
    const { ContentLength: size = 0, ETag } = await head();
    if (size <= PART_SIZE) throw error;
    await copyInParts(connection, { ...from, size, ETag }, to, settings);
  }
}

export async function upload(connection: Connection, to: Address, body: Readable, settings: ObjectSettings) {
  const send = (command: PutObjectCommand) => connection.send(command);
  const client = { config: connection.client.config, send } as S3Client;
  // Wrapped, or Upload would take a file stream's size from lstat, which is wrong for a link.
  const params = { ...settings, ...to, Body: Readable.from(body, { objectMode: false }) };
  const result = await new Upload({ client, params, partSize: UPLOAD_PART_SIZE }).done();
  confirmed(result.ETag || result.Location, to.Key);
}

async function copyInParts(
  connection: Connection,
  from: Address & { size: number; ETag?: string },
  to: Address,
  settings: ObjectSettings,
): Promise<void> {
  const { UploadId } = await connection.send(new CreateMultipartUploadCommand({ ...settings, ...to }));
  const multipart = { ...to, UploadId };
  const failure = new AbortController();

  async function copyPart({ start, end }: ByteRange, PartNumber: number) {
    failure.signal.throwIfAborted();
    try {
      const { CopyPartResult } = await connection.send(
        new UploadPartCopyCommand({
          ...multipart,
          PartNumber,
          CopySource: copySource(from),
          CopySourceRange: `bytes=${start}-${end}`,
          // A source that is replaced meanwhile must not give a mix of two files.
          CopySourceIfMatch: from.ETag,
        }),
        () => (end - start) / PART_SIZE,
      );
      return { PartNumber, ETag: confirmed(CopyPartResult?.ETag, to.Key) };
    } catch (error) {
      failure.abort(error);
      throw error;
    }
  }

  try {
    const limit = limiter(PARTS_AT_ONCE);
    const copies = partsOf(from.size).map((range, index) => limit(() => copyPart(range, index + 1)));
    const MultipartUpload = { Parts: await allFinished(copies) };
    const result = await connection.send(
      new CompleteMultipartUploadCommand({ ...multipart, MultipartUpload }),
    );
    confirmed(result.ETag || result.Location, to.Key);
  } catch (error) {
    await connection.send(new AbortMultipartUploadCommand(multipart)).catch(() => {});
    throw error;
  }
}

export function partsOf(size: number): ByteRange[] {
  const length = Math.max(PART_SIZE, Math.ceil(size / MAX_PARTS));
  return Array.from({ length: Math.ceil(size / length) }, (_, index) => ({
    start: index * length,
    end: Math.min(size, (index + 1) * length) - 1,
  }));
}

/** The SDK escapes a request's own key, but not this header. An access point's ARN has its own form. */
function copySource({ Bucket, Key }: Address): string {
  // `@` and `!` mean the same unescaped, and then a server that does not decode finds `thumb@2x.jpg` too.
  const path = escapePath(Key).replaceAll('%40', '@').replaceAll('%21', '!');
  return `${Bucket}/${Bucket.startsWith('arn:') ? 'object/' : ''}${path}`;
}
