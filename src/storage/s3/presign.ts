import { GetObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { invalidOption, StashError } from '../../errors.js';
import { loadPeer } from '../../peers.js';
import { contentDisposition } from '../disposition.js';
import type { Address } from './copy.js';

/** The longest life of a Signature Version 4. */
const WEEK = 7 * 24 * 3600;

export async function presignDownload(
  client: S3Client,
  address: Address,
  { expiresIn, download }: { expiresIn: number; download?: string },
): Promise<string> {
  const seconds = wholeSeconds(expiresIn);
  const { getSignedUrl } = await loadPeer(
    '@aws-sdk/s3-request-presigner',
    'signedUrl on S3',
    () => import('@aws-sdk/s3-request-presigner'),
  );
  const ResponseContentDisposition =
    download === undefined ? undefined : contentDisposition('attachment', download);
  const command = new GetObjectCommand({ ...address, ResponseContentDisposition });
  return getSignedUrl(client, command, { expiresIn: seconds });
}

/** A POST form, because unlike a presigned PUT its policy can bound the size. It allows no other field. */
export async function presignUpload(
  client: S3Client,
  address: Address,
  { expiresIn, maxSize }: { expiresIn: number; maxSize: number },
): Promise<{ url: string; fields: Record<string, string> }> {
  const Expires = wholeSeconds(expiresIn);
  if (!Number.isSafeInteger(maxSize) || maxSize < 1) {
    throw invalidOption('maxSize', 'a whole number of bytes, at least 1', maxSize);
  }
  if (/\$\{filename\}/.test(address.Key)) {
    throw new StashError('INVALID_KEY', `S3 would let the uploader choose part of the key '${address.Key}'.`);
  }
  const { createPresignedPost } = await loadPeer(
    '@aws-sdk/s3-presigned-post',
    'A direct upload to S3',
    () => import('@aws-sdk/s3-presigned-post'),
  );
  return createPresignedPost(client, {
    ...address,
    Expires,
    Conditions: [['content-length-range', 0, maxSize]],
  });
}

function wholeSeconds(expiresIn: number): number {
  if (typeof expiresIn === 'number' && expiresIn > 0 && expiresIn <= WEEK) return Math.ceil(expiresIn);
  throw invalidOption('expiresIn', `a number of seconds, at most ${WEEK} (7 days) on S3`, expiresIn);
}
