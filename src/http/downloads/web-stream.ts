import type { Readable } from 'node:stream';
import { startTimer } from '../../time.js';

export const CLIENT_IDLE = 'ERR_CLIENT_IDLE';

/**
 * Reads only as fast as the client does. Closes the file when the client leaves, or has taken nothing
 * for `idleTimeout` milliseconds.
 */
export function toWebStream(
  body: Readable,
  signal: AbortSignal,
  idleTimeout: number,
): ReadableStream<Uint8Array> {
  const chunks = body[Symbol.asyncIterator]();
  const close = () => void body.destroy();
  let idle: NodeJS.Timeout | undefined;

  function waitForClient(controller: ReadableStreamDefaultController): void {
    idle = startTimer(idleTimeout, () => {
      close();
      // The error makes the server hang up. Hono's would not, if the code were ERR_STREAM_PREMATURE_CLOSE.
      const stalled = new Error(`The client read nothing for ${idleTimeout} ms.`);
      controller.error(Object.assign(stalled, { code: CLIENT_IDLE }));
    })?.unref();
  }

  body.on('error', () => {});
  body.once('close', () => signal.removeEventListener('abort', close));
  if (signal.aborted) close();
  else signal.addEventListener('abort', close);
  return new ReadableStream(
    {
      start: waitForClient,
      async pull(controller) {
        clearTimeout(idle);
        const { done, value } = await chunks.next();
        if (done) return controller.close();
        controller.enqueue(value);
        waitForClient(controller);
      },
      cancel() {
        clearTimeout(idle);
        close();
      },
    },
    { highWaterMark: 0 },
  );
}
