import type { ObjectCannedACL, PutObjectCommandInput, S3Client } from '@aws-sdk/client-s3';
import { checkNumber } from '../../check.js';
import { invalidOption, StashError } from '../../errors.js';
import { checkFolder, isInternal } from '../key.js';
import type { PutOptions } from '../storage.js';

export interface S3Options {
  client: S3Client;
  bucket: string;
  /** A folder of the bucket to keep every key under. */
  prefix?: string;
  /** Where the bucket's root is served, such as a CDN's host. The prefix and the key follow it. */
  url?: string;
  /** None is sent by default, since new AWS buckets refuse ACLs. */
  acl?: ObjectCannedACL;
  /** Files have signed URLs only. */
  private?: boolean;
  /** Milliseconds for a request, with more for large files, and for a pause in a download. Default: 30,000. */
  timeout?: number;
  /** In a versioned bucket, keeps the old versions of a record's deleted files. By default they are erased. */
  keepVersions?: boolean;
}

/** A bucket's policy may demand these of every write, so the library's own files get them too. */
const SAFEGUARDS = [
  'ServerSideEncryption',
  'SSEKMSKeyId',
  'SSEKMSEncryptionContext',
  'BucketKeyEnabled',
  'ExpectedBucketOwner',
] as const;

/** The options that mean the same to an upload and to a copy, and that a reader needs no key for. */
const SUPPORTED = [
  'CacheControl',
  'ContentDisposition',
  'ContentEncoding',
  'ContentLanguage',
  'ContentType',
  'Expires',
  'Metadata',
  'StorageClass',
  'Tagging',
  'ACL',
  'GrantFullControl',
  'GrantRead',
  'GrantReadACP',
  'GrantWriteACP',
  'ObjectLockLegalHoldStatus',
  'ObjectLockMode',
  'ObjectLockRetainUntilDate',
  ...SAFEGUARDS,
] as const;

export type ObjectSettings = Pick<PutObjectCommandInput, (typeof SUPPORTED)[number]>;

export function checkOptions(options: S3Options): void {
  if (typeof options?.client?.send !== 'function') {
    throw invalidOption('client', 'an S3Client from @aws-sdk/client-s3', options?.client);
  }
  if (typeof options.bucket !== 'string' || options.bucket === '') {
    throw invalidOption('bucket', "a bucket's name", options.bucket);
  }
  if (options.private && options.url != null) {
    throw invalidOption('url', 'left out when private is true', options.url);
  }
  if (options.timeout !== undefined) checkNumber('timeout', options.timeout, 1, 86_400_000);
  checkAcl(options, 'acl', options.acl);
}

/** `''`, or a folder that ends in `/`. */
export function folderOf(prefix = ''): string {
  if (typeof prefix !== 'string') throw invalidOption('prefix', "a folder, such as 'uploads'", prefix);
  const trimmed = prefix.replace(/^\/|\/$/g, '');
  const folder = trimmed && `${trimmed}/`;
  checkFolder(folder);
  return folder;
}

/** What an object is written with. Staged files are checked too, so a mistake fails before the commit. */
export function settingsFor(
  storage: S3Options,
  key: string,
  { type, options, immutable }: PutOptions,
): ObjectSettings {
  const given = Object.entries(options ?? {}).filter(([, value]) => value !== undefined);
  for (const [name] of given) {
    if (!isAmong(SUPPORTED, name)) {
      throw invalidOption('Each name in storageOptions', `one of ${SUPPORTED.join(', ')}`, name);
    }
  }
  checkAcl(storage, 'storageOptions.ACL', options?.ACL);
  if (!isInternal(key)) {
    const forever = `${storage.private ? 'private' : 'public'}, max-age=31536000, immutable`;
    const CacheControl = immutable && !options?.Expires ? forever : undefined;
    return { ContentType: type, ACL: storage.acl, CacheControl, ...Object.fromEntries(given) };
  }
  // With this type no browser displays an unchecked upload, even if the whole bucket is public.
  const safeguards = given.filter(([name]) => isAmong(SAFEGUARDS, name));
  return { ContentType: 'application/octet-stream', ...Object.fromEntries(safeguards) };
}

/** What a published file would get, except that the probe is not locked for long. */
export function probeSettings(storage: S3Options, put: PutOptions): ObjectSettings {
  const settings = settingsFor(storage, 'probe', put);
  if (settings.ObjectLockRetainUntilDate) settings.ObjectLockRetainUntilDate = new Date(Date.now() + 900_000);
  if (settings.ObjectLockLegalHoldStatus) settings.ObjectLockLegalHoldStatus = 'OFF';
  return settings;
}

function isAmong(names: readonly string[], name: string): boolean {
  return names.includes(name);
}

function checkAcl(storage: S3Options, option: string, acl: unknown): void {
  if (!storage.private || !/^(public|authenticated)-/.test(String(acl))) return;
  throw new StashError('INVALID_OPTION', `${option} '${acl}' would publish private files. Leave it out.`);
}
