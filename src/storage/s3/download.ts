import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { GetObjectCommand, type GetObjectCommandOutput } from '@aws-sdk/client-s3';
import { withTimeout } from '../../time.js';
import type { ByteRange } from '../storage.js';
import type { Address, Connection } from './connection.js';

const LARGEST_OBJECT = 2 ** 46;
/** A file of this size frees its socket at once, whether or not anyone reads it. */
const READ_AHEAD = 64 * 1024;
/** Milliseconds for which a download may hold one of the client's pooled sockets. */
const POOLED_FOR = 100;

type Download = Omit<GetObjectCommandOutput, 'Body'> & { body: Readable };

/** A GetObject whose body fails when S3 stalls, and never keeps other requests waiting for a socket. */
export async function download(
  connection: Connection,
  address: Address,
  range?: ByteRange,
): Promise<Download> {
  const Range = range && `bytes=${range.start}-${range.end < LARGEST_OBJECT ? range.end : ''}`;
  const command = new GetObjectCommand({ ...address, Range });
  // The SDK may wrap the response in a checksum stream, which passes on neither errors nor `destroy`.
  let raw: IncomingMessage | undefined;
  command.middlewareStack.add(
    (next) => async (args) => {
      const result = await next(args);
      raw = (result.response as { body: IncomingMessage }).body;
      return result;
    },
    { step: 'deserialize', priority: 'low' },
  );
  const { Body, ...headers } = await connection.send(command);
  const source = Body as Readable;
  const chunks = source[Symbol.asyncIterator]();
  const body = new Readable({
    highWaterMark: READ_AHEAD,
    read() {
      withTimeout(chunks.next(), connection.timeout, () => connection.timedOut(address)).then(
        ({ done, value }) => this.push(done ? null : value),
        (error) => this.destroy(error),
      );
    },
    destroy(error, done) {
      source.destroy();
      raw?.destroy();
      done(error);
    },
  });
  raw?.on('error', (error) => body.destroy(error));
  // An error before the caller reads must not crash the process. Reading still throws it.
  body.on('error', () => {}).read(0);
  if (raw?.socket) leavePoolIfSlow(raw);
  return { ...headers, body };
}

/** The SDK's pool has 50 sockets, so 50 paused visitors would block every save. */
function leavePoolIfSlow(response: IncomingMessage & { req?: { agent?: { requests?: object } } }): void {
  const { socket } = response;
  const othersWait = Object.keys(response.req?.agent?.requests ?? {}).length > 0;
  const leave = () => {
    if (response.readableEnded) return;
    socket.emit('agentRemove');
    response.once('close', () => socket.destroy());
  };
  const timer = setTimeout(leave, othersWait ? 0 : POOLED_FOR).unref();
  response.once('close', () => clearTimeout(timer));
}
