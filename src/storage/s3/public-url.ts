import type { S3Client } from '@aws-sdk/client-s3';
import { messageOf, StashError } from '../../errors.js';
import { urlsUnder } from '../key.js';

export interface PublicUrls {
  url(key: string): string;
  /** Resolves once `url` has its final answer. Never rejects. */
  known: Promise<void>;
}

/**
 * URLs are synchronous, but a client tells its region and endpoint only through promises. They are
 * asked for at once. Until they come, `url` fails: a guess would be wrong for some buckets.
 */
export function publicUrls(client: S3Client, bucket: string, base?: string): PublicUrls {
  if (base != null) return { url: urlsUnder(base), known: Promise.resolve() };

  const unknown = (why: string, cause?: unknown) => (): never => {
    const fix = `Give s3() a url, such as 'https://${bucket}.s3.eu-west-1.amazonaws.com' or your CDN's.`;
    throw new StashError('URL_UNKNOWN', `The address of the bucket ${bucket} is ${why}. ${fix}`, { cause });
  };
  let url: PublicUrls['url'] = unknown('not known yet, since the S3 client is still reading its settings');
  const known = bucketUrl(client, bucket).then(
    (found) => {
      url = urlsUnder(found);
    },
    (cause) => {
      url = unknown(`not known (${messageOf(cause)})`, cause);
    },
  );
  return { url: (key) => url(key), known };
}

/** By the SDK's own rules, which know about partitions, dotted bucket names and IP addresses. */
async function bucketUrl(client: S3Client, bucket: string): Promise<string> {
  const { config } = client;
  const Endpoint = await customEndpoint(client);
  const { url } = config.endpointProvider({
    Bucket: bucket,
    Region: await config.region(),
    Endpoint,
    ForcePathStyle: config.forcePathStyle,
  });
  return url.href;
}

/** Undefined for AWS itself. */
export async function customEndpoint({ config }: S3Client): Promise<string | undefined> {
  const custom = await config.endpoint?.();
  if (!custom) return config.serviceConfiguredEndpoint?.();
  return `${custom.protocol}//${custom.hostname}${custom.port ? `:${custom.port}` : ''}${custom.path}`;
}
