import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CreateBucketCommand, S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { freePort, serverFolder, startServer } from './server.js';

/** Plain JSON, so that child processes can connect too. */
export interface S3Config {
  endpoint: string;
  region: string;
  credentials: { accessKeyId: string; secretAccessKey: string };
  bucket: string;
}

const script = fileURLToPath(new URL('../../scripts/s3-server', import.meta.url));

/** The SDK's defaults, but for where the server is and who we are, so it never looks elsewhere. */
export function connectS3({ endpoint, region, credentials }: S3Config, options: S3ClientConfig = {}) {
  return new S3Client({
    endpoint,
    region,
    credentials: { ...credentials },
    forcePathStyle: true,
    ...options,
  });
}

/** Starts Ceph. That takes a few seconds, so start one a spec file and a bucket a test. */
export async function startS3() {
  const folder = serverFolder('s3');
  const data = join(folder, 'ceph');
  const env: Record<string, string> = {};
  const stop = await startServer({
    folder,
    command: [script, 'run', data, String(await freePort(2))],
    signal: 'TERM',
    async ready() {
      const text = await readFile(join(data, 'env'), 'utf8');
      for (const [, name, value] of text.matchAll(/^(\w+)=(.*)\n/gm)) env[name] = value;
      if (!env.S3_SECRET_ACCESS_KEY) throw new Error('The settings are not written yet.');
    },
  });

  async function createBucket(): Promise<S3Config> {
    const config = {
      endpoint: env.S3_ENDPOINT,
      region: env.S3_REGION,
      credentials: { accessKeyId: env.S3_ACCESS_KEY_ID, secretAccessKey: env.S3_SECRET_ACCESS_KEY },
      bucket: `test-${randomUUID()}`,
    };
    const client = connectS3(config);
    await client.send(new CreateBucketCommand({ Bucket: config.bucket })).finally(() => client.destroy());
    return config;
  }

  return { createBucket, stop };
}
