import { AsyncResource } from 'node:async_hooks';
import { subscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { warn } from '../../errors.js';
import type { SpooledUpload } from '../../upload/spooled.js';

/** Milliseconds in which a form's save has to begin. A save first makes its own link to each file. */
const KEPT_FOR = 600_000;

const releases = new WeakMap<object, () => void>();
/** Bound here, or each timer would keep its request's AsyncLocalStorage data alive. */
const afterDelay = AsyncResource.bind((work: () => void) => setTimeout(work, KEPT_FOR).unref());

// Only Express links a request to its response, but Node announces each response here.
subscribe('http.server.response.finish', (message) => {
  const { request, response } = message as { request: IncomingMessage; response: ServerResponse };
  // A route may well answer with a success first, and save afterwards.
  if (response.statusCode >= 400) releases.get(request)?.();
});

/** Deletes the files of a form that is never saved: when its request gets an error status, or after `KEPT_FOR`. */
export function releaseIfUnsaved(
  request: Request | IncomingMessage,
  uploads: readonly SpooledUpload[],
): void {
  if (!uploads.length) return;
  // Weak, so that waiting here keeps no file that the garbage collector could take sooner.
  const files = uploads.map((upload) => new WeakRef(upload));
  const release = () => {
    for (const file of files) file.deref()?.release().catch(warn);
  };
  releases.set(request, release);
  afterDelay(release);
}
