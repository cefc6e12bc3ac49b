import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  HeadObjectCommand,
  type S3Client,
  UploadPartCopyCommand,
} from '@aws-sdk/client-s3';
import { allFinished, limiter } from '../../limit.js';
import { keyToUrlPath } from '../key.js';
import type { ByteRange } from '../storage.js';
import { confirmed, statusOf } from './errors.js';
import type { ObjectSettings } from './options.js';

const MAX_PARTS = 10_000;
const PART_SIZE = 64 * 2 ** 20;
const PARTS_AT_ONCE = 8;

export interface Address {
  Bucket: string;
  Key: string;
}

/** Copies on the server. The copy has `settings`, and none of the source's headers or tags. */
export async function copy(client: S3Client, from: Address, to: Address, settings: ObjectSettings) {
  try {
    const { CopyObjectResult } = await client.send(
      new CopyObjectCommand({
        ...settings,
        ...to,
        CopySource: copySource(from),
        MetadataDirective: 'REPLACE',
        // Only when needed: some servers have no tags, and refuse the header.
        TaggingDirective: settings.Tagging === undefined ? undefined : 'REPLACE',
      }),
    );
    confirmed(CopyObjectResult?.ETag, to.Key);
  } catch (error) {
    // A source over 5 GB is refused with a 400. Asking its size first would cost every save a request.
    if (statusOf(error) !== 400) throw error;
    const { ContentLength: size = 0, ETag } = await client.send(new HeadObjectCommand(from));
    if (size <= PART_SIZE) throw error;
    await copyInParts(client, { ...from, size, ETag }, to, settings);
  }
}

async function copyInParts(
  client: S3Client,
  from: Address & { size: number; ETag?: string },
  to: Address,
  settings: ObjectSettings,
): Promise<void> {
  const { UploadId } = await client.send(new CreateMultipartUploadCommand({ ...settings, ...to }));
  const upload = { ...to, UploadId };
  const failure = new AbortController();

  async function copyPart({ start, end }: ByteRange, PartNumber: number) {
    failure.signal.throwIfAborted();
    try {
      const { CopyPartResult } = await client.send(
        new UploadPartCopyCommand({
          ...upload,
          PartNumber,
          CopySource: copySource(from),
          CopySourceRange: `bytes=${start}-${end}`,
          // A source that is replaced meanwhile must not give a mix of two files.
          CopySourceIfMatch: from.ETag,
        }),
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
    const result = await client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload }));
    confirmed(result.ETag || result.Location, to.Key);
  } catch (error) {
    await client.send(new AbortMultipartUploadCommand(upload)).catch(() => {});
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
  return `${Bucket}/${Bucket.startsWith('arn:') ? 'object/' : ''}${keyToUrlPath(Key)}`;
}
