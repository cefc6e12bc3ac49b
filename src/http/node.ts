import type { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { hasCode, warn } from '../errors.js';
import { isConsumed, nodeSource } from './body/chunks.js';
import { CLIENT_IDLE } from './downloads/web-stream.js';
import { type Handler, unrouted } from './handler.js';

type Next = (error?: unknown) => void;

/** The handler as a node:http listener, or as middleware that passes on the paths that are not its own. */
export function toNodeHandler<R extends IncomingMessage = IncomingMessage>(
  handler: Handler<R>,
): (request: R, response: ServerResponse, next?: Next) => Promise<void> {
  return async (incoming, outgoing, next) => {
    const body = lazyBody(incoming);
    try {
      const request = toRequest(incoming, body.stream);
      const response = request && (await handler(request, incoming));
      if (next && (!response || unrouted.has(response))) return next();
      await write(response ?? new Response(null, { status: 400 }), outgoing);
    } catch (error) {
      if (hasCode(error, CLIENT_IDLE, 'ERR_STREAM_PREMATURE_CLOSE', 'ERR_STREAM_UNABLE_TO_PIPE')) return;
      if (next && !outgoing.headersSent) return next(error);
      warn(error);
      if (outgoing.headersSent) outgoing.destroy();
      else outgoing.writeHead(500).end();
    } finally {
      body.stop(outgoing.headersSent);
    }
  };
}

/** Untouched until it is read, so that a request that is passed on keeps its body. */
function lazyBody(incoming: IncomingMessage) {
  let source: ReturnType<typeof nodeSource> | undefined;
  const stream = () =>
    new ReadableStream<Uint8Array>(
      {
        async pull(controller) {
          source ??= nodeSource(incoming);
          const chunk = await source.next();
          if (chunk) controller.enqueue(chunk);
          else controller.close();
        },
      },
      { highWaterMark: 0 },
    );
  // Otherwise Node would read the whole body of a refused upload.
  const stop = (answered: boolean) => {
    if (source || (answered && !incoming.complete)) (source ?? nodeSource(incoming)).stop();
  };
  return { stream, stop };
}

/** Nothing for a request that the web's `Request` cannot express, such as a TRACE. */
function toRequest(incoming: IncomingMessage, body: () => ReadableStream<Uint8Array>): Request | undefined {
  // Express strips the mount path from `url`, and knows the protocol behind a trusted proxy.
  const { originalUrl = incoming.url, protocol } = incoming as { originalUrl?: string; protocol?: string };
  const scheme = protocol === 'https' || 'encrypted' in incoming.socket ? 'https' : 'http';
  const { method = 'GET', headers } = incoming;
  const fields = Object.entries(headers).filter(([name]) => !name.startsWith(':'));
  try {
    const { origin } = new URL(`${scheme}://${headers.host ?? headers[':authority'] ?? 'localhost'}`);
    const request = new Request(originalUrl?.startsWith('/') ? origin + originalUrl : (originalUrl ?? ''), {
      method,
      headers: fields.map(([name, value]) => [name, String(value)]),
      body: method === 'GET' || method === 'HEAD' ? null : body(),
      duplex: 'half',
    });
    // Marks it as used, so that a body that other middleware has taken is reported as that.
    if (isConsumed(incoming)) void request.body?.cancel();
    return request;
  } catch {
    return undefined;
  }
}

async function write(response: Response, outgoing: ServerResponse): Promise<void> {
  if (outgoing.destroyed) return response.body?.cancel();
  outgoing.statusCode = response.status;
  for (const [name, value] of response.headers) {
    if (name === 'set-cookie') outgoing.appendHeader(name, value);
    else outgoing.setHeader(name, value);
  }
  if (response.body) await pipeline(Readable.fromWeb(response.body as never), outgoing);
  else outgoing.end();
}
