import { options } from '../options.js';
import type { Settings } from '../settings.js';

const AT_ONCE = 3;

export interface Held {
  identifier: string;
  download_url: string;
}

interface Reply {
  upload?: Held;
  direct?: { url: string; fields: Record<string, string> };
  errors?: { message: string }[];
}

interface Watcher {
  signal: AbortSignal;
  onProgress?(fraction: number): void;
}

/** The server said no. `reasons` are the attachment's validation messages, if it gave any. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly reasons: string[],
  ) {
    super(`The upload was answered with status ${status}.`);
  }
}

let running = 0;
const waiting: (() => void)[] = [];

/** Sends a file when its turn comes, so that a long list does not take all of the page's connections. */
export async function upload(file: File, settings: Settings, watcher: Watcher): Promise<Held> {
  if (running < AT_ONCE) running++;
  else await new Promise<void>((start) => waiting.push(start));
  try {
    watcher.signal.throwIfAborted();
    return await send(file, settings, watcher);
  } finally {
    const next = waiting.shift();
    if (next) next();
    else running--;
  }
}

async function send(file: File, settings: Settings, watcher: Watcher): Promise<Held> {
  const headers = await settings.headers();
  if (!settings.presignUrl) return heldIn(await post(settings.uploadUrl, formOf(file), watcher, headers));

  const url = new URL(settings.presignUrl, document.baseURI);
  url.searchParams.set('name', file.name);
  const reply = await post(url.href, null, { signal: watcher.signal }, headers);
  if (!reply.direct) throw new Error('The server gave no address to upload to.');
  await post(reply.direct.url, formOf(file, reply.direct.fields), watcher);
  return heldIn(reply);
}

/** A redirect to a login page also ends in a 200. */
function heldIn({ upload }: Reply): Held {
  if (!upload?.identifier) throw new Error('The server gave no identifier for the upload.');
  return upload;
}

/** S3 ignores whatever follows the file. */
function formOf(file: File, fields: Record<string, string> = {}): FormData {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, value);
  form.append('file', file);
  return form;
}

/** `fetch` cannot report an upload's progress. Only the app's own server gets headers and cookies. */
function post(url: string, body: FormData | null, { signal, onProgress }: Watcher, headers?: Headers) {
  return new Promise<Reply>((resolve, reject) => {
    signal.throwIfAborted();
    const request = new XMLHttpRequest();
    request.open('POST', url);
    request.responseType = 'json';
    request.withCredentials = Boolean(headers && options.withCredentials);
    for (const [name, value] of headers ?? []) request.setRequestHeader(name, value);
    request.upload.onprogress = ({ loaded, total }) => onProgress?.(total && loaded / total);
    request.onloadend = () => {
      const reply: Reply = request.response ?? {};
      if (request.status >= 200 && request.status < 300) return resolve(reply);
      const reasons = Array.isArray(reply.errors) ? reply.errors.map(({ message }) => message) : [];
      reject(new Refusal(request.status, reasons));
    };
    signal.addEventListener('abort', () => request.abort());
    request.send(body);
  });
}
