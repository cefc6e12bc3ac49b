import { GetObjectCommand, PutObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { invalidOption, StashError } from '../../errors.js';
import { loadPeer } from '../../peers.js';
import { contentDisposition } from '../disposition.js';
import { type Address, editRequest, removeChecksum, withPortableChecksum } from './connection.js';
import type { ObjectSettings } from './options.js';

/** The longest life of a Signature Version 4. */
const WEEK = 7 * 24 * 3600;
const MAX_PUT = 5 * 2 ** 30;

const loadPresigner = (purpose: string) =>
  loadPeer('@aws-sdk/s3-request-presigner', purpose, () => import('@aws-sdk/s3-request-presigner'));

export async function presignDownload(
  client: S3Client,
  address: Address,
  { expiresIn, download }: { expiresIn: number; download?: string },
): Promise<string> {
  const seconds = wholeSeconds(expiresIn);
  const { getSignedUrl } = await loadPresigner('signedUrl on S3');
  const ResponseContentDisposition =
    download === undefined ? undefined : contentDisposition('attachment', download);
  const command = new GetObjectCommand({ ...address, ResponseContentDisposition });
  return getSignedUrl(client, withPortableChecksum(command), { expiresIn: seconds });
}

/** Every service has presigned PUTs. The length is signed, so a file of any other size is refused. */
export async function presignPut(
  client: S3Client,
  address: Address,
  { expiresIn, size }: { expiresIn: number; size: number },
  settings: ObjectSettings,
): Promise<{ url: string; headers: Record<string, string> }> {
  const seconds = wholeSeconds(expiresIn);
  if (!Number.isSafeInteger(size) || size < 0 || size > MAX_PUT) {
    throw invalidOption('size', 'a whole number of bytes, at most 5 GiB', size);
  }
  const { getSignedUrl } = await loadPresigner('A direct upload to S3');
  const headers: Record<string, string> = {};
  const command = editRequest(
    new PutObjectCommand({ ...settings, ...address, ContentLength: size }),
    (request) => {
      // The SDK would sign the checksum of an empty body.
      removeChecksum(request);
      for (const [name, value] of Object.entries(request.headers)) {
        if (/^(?:content-type|x-amz-server-side-encryption.*)$/.test(name)) headers[name] = value;
      }
    },
  );
  // The type is not signed by default, and a visitor could then store a web page in the bucket.
  const signableHeaders = new Set(['content-length', 'content-type']);
  return { url: await getSignedUrl(client, command, { expiresIn: seconds, signableHeaders }), headers };
}

/** A POST form, for a file whose size is not known yet. Its policy bounds the size and allows no other field. */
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
