import { createHash } from 'node:crypto';
import type { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { StashError } from '../../errors.js';
import { withTimeout } from '../../time.js';

const MIB = 2 ** 20;
const AWS_HOST = /\.(?:amazonaws\.com(?:\.cn)?|api\.aws)$/;
const CHECKSUM_HEADER = /^x-amz-(?:sdk-)?checksum-/i;

export interface Address {
  Bucket: string;
  Key: string;
}

interface Command<Output> {
  input: object;
  middlewareStack: object;
  resolveMiddleware(...args: never[]): (args: never) => Promise<{ output: Output }>;
}

interface HttpRequest {
  hostname: string;
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

/** Sends requests through the user's client, each with a deadline and with a checksum that its server knows. */
export class Connection {
  constructor(
    readonly client: S3Client,
    readonly timeout: number,
  ) {}

  /** When the timeout has passed, `extraTimeouts` says how many more the request deserves. */
  async send<Output>(
    command: Command<Output>,
    extraTimeouts: () => number | Promise<number> = () => extraTimeoutsFor(command.input),
  ): Promise<Output> {
    const abort = new AbortController();
    const sent = withPortableChecksum(command) as unknown as PutObjectCommand;
    const answer = this.client.send(sent, { abortSignal: abort.signal }) as Promise<Output>;
    let late: StashError | undefined;
    const expire = () => (late = this.timedOut(command.input));
    try {
      return await withTimeout(answer, this.timeout, expire).catch(async (error) => {
        if (error !== late) throw error;
        const extra = await Promise.race([extraTimeouts(), answer.then(() => 0)]);
        return withTimeout(answer, this.timeout * extra, expire);
      });
    } catch (error) {
      abort.abort();
      throw error;
    }
  }

  timedOut({ Bucket, Key }: Partial<Address>): StashError {
    return new StashError(
      'S3_TIMEOUT',
      `S3 did not answer in time${Key ? ` for '${Key}'` : ''} in the bucket ${Bucket}. ` +
        `Check the endpoint and the network, or raise the timeout of s3() from ${this.timeout} ms.`,
    );
  }
}

/** One for each MiB that is sent. Joining the parts of an upload can take S3 minutes. */
function extraTimeoutsFor({
  Body,
  MultipartUpload,
}: {
  Body?: Uint8Array;
  MultipartUpload?: object;
}): number {
  return MultipartUpload ? 10 : (Body?.length ?? 0) / MIB;
}

/** The SDK's default checksum is a CRC32, which GCS and others refuse. All of them check a Content-MD5. */
export function withPortableChecksum<C extends { middlewareStack: object }>(command: C): C {
  return editRequest(command, (request) => {
    const hasChecksum = Object.keys(request.headers).some((name) => CHECKSUM_HEADER.test(name));
    if (!hasChecksum || AWS_HOST.test(request.hostname)) return;
    try {
      if (request.body)
        request.headers['content-md5'] = createHash('md5').update(request.body).digest('base64');
      removeChecksum(request);
    } catch {
      // Node in FIPS mode has no MD5, so the CRC32 stays.
    }
  });
}

export function removeChecksum({ headers }: HttpRequest): void {
  for (const name of Object.keys(headers)) if (CHECKSUM_HEADER.test(name)) delete headers[name];
}

/** `edit` runs after the SDK has added its checksum, and before it signs. */
export function editRequest<C extends { middlewareStack: object }>(
  command: C,
  edit: (request: HttpRequest) => void,
): C {
  (command.middlewareStack as PutObjectCommand['middlewareStack']).add(
    (next) => (args) => {
      edit(args.request as HttpRequest);
      return next(args);
    },
    { step: 'build', priority: 'low' },
  );
  return command;
}
