import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { messageOf, StashError } from '../../errors.js';
import { withTimeout } from '../../time.js';
import { RequestError } from '../errors.js';

/** A web or Node request, or a framework's wrapper of one, such as Hono's `c.req` or Fastify's. */
export type AnyRequest = Request | IncomingMessage | { raw: Request | IncomingMessage };

export interface BodyLimits {
  maxBodySize: number;
  /** Milliseconds with no bytes arriving. */
  timeout: number;
  /** The error for a body past `maxBodySize`. */
  oversized?(): Error;
}

const DRAIN_LIMITS = { bytes: 1_000_000, milliseconds: 5000 };

/** By shape, because frameworks bring `Request` classes of their own. */
export function rawRequest(input: unknown): Request | IncomingMessage | undefined {
  const isRequest = (value: unknown): value is Request | IncomingMessage =>
    value instanceof Readable || typeof (value as Request | undefined)?.headers?.get === 'function';
  return [(input as { raw?: unknown } | undefined)?.raw, input].find(isRequest);
}

export function headerOf(request: Request | IncomingMessage, name: string): string | undefined {
  const value = request instanceof Readable ? request.headers[name] : request.headers.get(name);
  return value?.toString();
}

export function isConsumed(request: Request | IncomingMessage): boolean {
  return request instanceof Readable ? request.readableDidRead || request.readableEnded : request.bodyUsed;
}

export function checkUnread(request: Request | IncomingMessage): void {
  if (isConsumed(request)) {
    throw new StashError(
      'BODY_CONSUMED',
      "The request's body has been read already. Take the other body parser off this route, or pass on what it parsed.",
    );
  }
}

export function tooLarge(what: string, option: string, limit: number): RequestError {
  return new RequestError('REQUEST_TOO_LARGE', `The request has ${what} than ${option} allows (${limit}).`);
}

/** The body's chunks. Stopping early leaves the connection open, so that the client can still be answered. */
export async function* chunksOf(
  request: Request | IncomingMessage,
  { maxBodySize, timeout, oversized }: BodyLimits,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  checkUnread(request);
  const source = request instanceof Readable ? nodeSource(request) : webSource(request);
  const checkSize = (size: number) => {
    if (size > maxBodySize) throw oversized?.() ?? tooLarge('more bytes', 'maxBodySize', maxBodySize);
  };
  try {
    checkSize(Number(headerOf(request, 'content-length')));
    for (let size = 0; ; ) {
      const chunk = await nextChunk(unlessAborted(signal, source.next()), timeout);
      if (!chunk) return;
      size += chunk.length;
      checkSize(size);
      yield chunk;
    }
  } finally {
    source.stop();
  }
}

function unlessAborted<T>(signal: AbortSignal, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const stop = () => reject(signal.reason);
    if (signal.aborted) stop();
    signal.addEventListener('abort', stop);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', stop));
  });
}

interface Source {
  next(): Promise<Uint8Array | undefined>;
  stop(): void;
}

export function nodeSource(request: IncomingMessage): Source {
  const chunks = request.iterator({ destroyOnReturn: false });
  return {
    next: async () => (await chunks.next()).value,
    stop: () => void drain(request, chunks),
  };
}

function webSource(request: Request): Source {
  const reader = request.body?.getReader();
  return { next: async () => (await reader?.read())?.value, stop: () => reader?.releaseLock() };
}

/** Closing at once would reset the connection before a client that is still sending has read the answer. */
async function drain(request: IncomingMessage, chunks: AsyncIterator<Uint8Array>): Promise<void> {
  if (request.readableEnded || request.destroyed) return;
  const timer = setTimeout(() => request.destroy(), DRAIN_LIMITS.milliseconds).unref();
  request.once('close', () => clearTimeout(timer));
  for (let skipped = 0; skipped < DRAIN_LIMITS.bytes; ) {
    const next = await chunks.next().catch(() => undefined);
    if (!next || next.done) return clearTimeout(timer);
    skipped += next.value.length;
  }
}

function nextChunk<T>(next: Promise<T>, timeout: number): Promise<T> {
  const stalled = () =>
    new RequestError('REQUEST_TIMEOUT', `The request stalled: no bytes arrived for ${timeout} ms.`);
  const broke = (cause: unknown) => {
    throw new RequestError('BAD_REQUEST', `The request broke off: ${messageOf(cause)}.`, { cause });
  };
  return withTimeout(next.catch(broke), timeout, stalled);
}
