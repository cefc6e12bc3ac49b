import { options } from '../options.js';
import type { Settings } from '../settings.js';

export interface Watcher {
  signal: AbortSignal;
  onProgress?(fraction: number): void;
}

/** A request that failed. `status` is 0 if no answer came. `reasons` are the attachment's validation messages. */
export class Refusal extends Error {
  readonly reasons: string[];

  constructor(
    readonly status: number,
    text: string,
  ) {
    const { message = '', errors } = parseReply<{ message: string; errors: { message: string }[] }>(text);
    super(`The upload was answered with status ${status}. ${message}`.trim());
    this.reasons = Array.isArray(errors) ? errors.map(({ message }) => message) : [];
  }
}

interface Outgoing {
  method: string;
  url: string;
  body?: FormData | Blob;
  headers?: HeadersInit;
  /** Only the application's own server gets cookies. */
  isOwn?: boolean;
}

/** `fetch` cannot report an upload's progress. */
export function request<Reply>(
  { method, url, body, headers, isOwn }: Outgoing,
  { signal, onProgress }: Watcher,
) {
  return new Promise<Partial<Reply>>((resolve, reject) => {
    signal.throwIfAborted();
    const xhr = new XMLHttpRequest();
    xhr.open(method, url);
    xhr.withCredentials = Boolean(isOwn && options.withCredentials);
    for (const [name, value] of new Headers(headers)) xhr.setRequestHeader(name, value);
    xhr.upload.onprogress = ({ loaded, total }) => onProgress?.(total && loaded / total);
    xhr.onloadend = () => {
      if (isOwn && method === 'POST' && hasNoRoute(xhr)) console.error(noHandler(url));
      if (xhr.status >= 200 && xhr.status < 300) resolve(parseReply(xhr.responseText));
      else reject(new Refusal(xhr.status, xhr.responseText));
    };
    signal.addEventListener('abort', () => xhr.abort());
    xhr.send(body);
  });
}

/** The handler's own refusals have a code. Next.js takes a POST with no route for a bad server action: 400. */
function hasNoRoute({ status, responseText }: XMLHttpRequest): boolean {
  return [400, 404, 405].includes(status) && !parseReply<{ code: string }>(responseText).code;
}

const noHandler = (url: string) =>
  `stash-magic: no handler answered POST ${url}. Mount createHandler() there. ` +
  "If it is mounted under a path, such as /stash, give the model that path: basePath: '/stash'.";

/** A route under the field's upload URL, with the same query. Nothing if that is not the handler's own. */
export function handlerUrl({ uploadUrl }: Settings, route: string): URL | undefined {
  const url = new URL(uploadUrl, document.baseURI);
  if (!url.pathname.endsWith('/uploads')) return undefined;
  url.pathname += route;
  return url;
}

function parseReply<Reply>(text: string): Partial<Reply> {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}
