import { createHash } from 'node:crypto';
import { DeleteObjectsCommand, type S3Client } from '@aws-sdk/client-s3';
import { StashError } from '../../errors.js';

const MAX_BATCH = 1000;

/** Deletes all that it may, then reports the keys that S3 refused under a status of 200. */
export async function deleteObjects(client: S3Client, Bucket: string, keys: string[]): Promise<void> {
  const refused: string[] = [];
  for (let start = 0; start < keys.length; start += MAX_BATCH) {
    const Objects = keys.slice(start, start + MAX_BATCH).map((Key) => ({ Key }));
    const command = withMd5(new DeleteObjectsCommand({ Bucket, Delete: { Objects, Quiet: true } }));
    const { Errors = [] } = await client.send(command);
    for (const { Key, Code } of Errors) if (Code !== 'NoSuchKey') refused.push(`'${Key}' (${Code})`);
  }
  if (refused.length === 0) return;
  const count = `${refused.length} of ${keys.length} keys`;
  const examples = refused.slice(0, 5).join(', ');
  throw new StashError('S3_FAILED', `S3 could not delete ${count} in the bucket ${Bucket}: ${examples}.`);
}

/** The SDK now sends a CRC32 instead, but many other servers still demand Content-MD5 here. */
function withMd5(command: DeleteObjectsCommand): DeleteObjectsCommand {
  command.middlewareStack.add(
    (next) => (args) => {
      const request = args.request as { body: string; headers: Record<string, string> };
      try {
        request.headers['content-md5'] = createHash('md5').update(request.body).digest('base64');
      } catch {
        // Node in FIPS mode has no MD5. AWS accepts the CRC32 alone.
      }
      return next(args);
    },
    { step: 'build' },
  );
  return command;
}
