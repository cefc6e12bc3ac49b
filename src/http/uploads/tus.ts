import type { DataStore, Upload as TusUpload } from '@tus/server';
import { traced } from '../../diagnostics.js';
import { hasCode, warn } from '../../errors.js';
import { loadPeer } from '../../peers.js';
import { DAY, HourlyGate } from '../../time.js';
import { checkUnread, chunksOf } from '../body/chunks.js';
import { RequestError } from '../errors.js';
import type { Destination } from './destination.js';
import { ResumableUpload } from './resumable.js';

type Tus = typeof import('@tus/server');

interface TusTarget {
  /** The URL at which uploads are created. */
  endpoint: string;
  destination: Destination;
  /** Absent in the request that creates it. */
  upload?: ResumableUpload;
}

const missingPeer = new HourlyGate();
/** Stored parts need no lock. The default lock would only delay a client that resumes. */
const NO_LOCKS = { newLock: () => ({ lock: async () => {}, unlock: async () => {} }) };

/** The protocol lets a client that cannot send PATCH or DELETE send a POST with this header. */
export function tusMethodOf({ method, headers }: Request): string {
  const override = headers.get('x-http-method-override');
  return method === 'POST' && (override === 'PATCH' || override === 'DELETE') ? override : method;
}

/** Answers one request of the tus protocol, which @tus/server speaks. The bytes go to the attachment's own storage. */
export async function answerTus(request: Request, target: TusTarget): Promise<Response> {
  const tus = await loadTus();
  if (!tus) {
    throw new RequestError(
      'NOT_RESUMABLE',
      'This server takes no resumable uploads, since @tus/server is not installed.',
    );
  }
  const { endpoint, destination } = target;
  let failure: unknown;

  const server = new tus.Server({
    path: endpoint,
    relativeLocation: true,
    datastore: dataStore(tus, target),
    locker: NO_LOCKS,
    maxSize: Number.isFinite(destination.maxSize) ? destination.maxSize : undefined,
    getFileIdFromRequest: () => target.upload?.identifier,
    async namingFunction(_, metadata) {
      const size = Number(request.headers.get('upload-length'));
      const resumable = {
        size,
        query: new URL(request.url).search,
        created: new Date().toISOString(),
        metadata,
      };
      const name = metadata?.filename ?? metadata?.name ?? undefined;
      const type = metadata?.filetype ?? metadata?.type ?? undefined;
      target.upload = await ResumableUpload.create(destination, { name, type, resumable });
      return target.upload.identifier;
    },
    onResponseError(_, error) {
      // An error with a status is the protocol's own answer. Any other is thrown below.
      if (!('status_code' in error)) failure = error;
      return undefined;
    },
  });

  const stop = new AbortController();
  try {
    const response = await server.handleWeb(withWatchedBody(request, destination, stop.signal));
    if (failure) throw failure;
    // CORS is left to the application, as on the handler's other routes.
    for (const name of [...response.headers.keys()]) {
      if (name.startsWith('access-control-')) response.headers.delete(name);
    }
    return response;
  } finally {
    stop.abort();
  }
}

/** Nothing, and a warning once an hour, if the package is not installed. */
export async function loadTus(): Promise<Tus | undefined> {
  try {
    return await loadPeer('@tus/server', 'A resumable upload', () => import('@tus/server'));
  } catch (error) {
    if (!hasCode(error, 'PEER_MISSING')) throw error;
    if (missingPeer.pass()) warn(error);
    return undefined;
  }
}

function dataStore({ DataStore, Upload }: Tus, target: TusTarget): DataStore {
  // Set before the store is used: by the route, or by `namingFunction`.
  const current = () => target.upload as ResumableUpload;
  return Object.assign(new DataStore(), {
    extensions: ['creation', 'creation-with-upload', 'termination', 'expiration'],
    getExpiration: () => (target.destination.holdOptions.expiresIn ?? DAY / 1000) * 1000,
    remove: () => current().delete(),
    async create(created: TusUpload) {
      await current().finishIfWhole();
      return created;
    },
    async getUpload(id: string) {
      await current().load();
      const { size, created, metadata } = current().label.resumable;
      return new Upload({ id, size, metadata, offset: current().offset, creation_date: created });
    },
    write(body: AsyncIterable<Uint8Array>, _id: string, offset: number) {
      const upload = current();
      const details = { name: upload.label.name, type: upload.label.type, offset, size: 0 };
      return traced('receive', details, async () => {
        await upload.append(body);
        details.size = upload.offset - offset;
        return upload.offset;
      });
    },
  });
}

/** A body that breaks or stalls ends as if it were whole, so that the bytes that did arrive are kept. */
function withWatchedBody(request: Request, { timeout }: Destination, signal: AbortSignal): Request {
  const chunks = chunksOf(request, { maxBodySize: Infinity, timeout }, signal);
  const pull = async (controller: ReadableStreamDefaultController) => {
    const next = await chunks.next().catch(() => undefined);
    if (next?.value) controller.enqueue(next.value);
    else controller.close();
  };
  const { url, headers } = request;
  const method = tusMethodOf(request);
  const hasBody = method === 'POST' || method === 'PATCH';
  if (hasBody && headers.get('content-type') === 'application/offset+octet-stream') checkUnread(request);
  return new Request(url, {
    method,
    headers,
    body: hasBody ? new ReadableStream({ pull }, { highWaterMark: 0 }) : null,
    duplex: 'half',
  });
}
