import type { Settings } from '../settings.js';
import { handlerUrl, Refusal, request, type Watcher } from './request.js';
import { resumableUrl } from './status.js';

const AT_ONCE = 3;
/** Bytes from which a file is sent with tus, so that a broken connection does not start it again. */
const RESUMABLE_FROM = 10_000_000;

export interface Held {
  identifier: string;
  download_url: string;
}

interface DirectPost {
  url: string;
  fields: Record<string, string>;
}

interface Reply {
  upload: Held;
  direct: DirectPost | { url: string; headers: Record<string, string>; fallback?: DirectPost };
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
  const { presignUrl, uploadUrl } = settings;
  if (presignUrl) return heldAs(await sendDirect(file, presignUrl, settings, watcher), settings);

  const endpoint = file.size >= RESUMABLE_FROM && (await resumableUrl(settings));
  const tus = endpoint && (await import('./resumable.js').catch(console.error));
  const identifier = endpoint && tus && (await tus.sendResumable(file, endpoint, settings, watcher));
  if (identifier) return heldAs({ identifier, download_url: '' }, settings);

  const post = {
    method: 'POST',
    url: uploadUrl,
    body: formOf(file),
    headers: await settings.headers(),
    isOwn: true,
  };
  return heldAs((await request<Reply>(post, watcher)).upload, settings);
}

async function sendDirect(file: File, presignUrl: string, settings: Settings, watcher: Watcher) {
  const url = new URL(presignUrl, document.baseURI);
  url.searchParams.set('name', file.name);
  url.searchParams.set('size', String(file.size));
  const presign = { method: 'POST', url: url.href, headers: await settings.headers(), isOwn: true };
  const { upload, direct } = await request<Reply>(presign, { signal: watcher.signal });
  if (!direct) throw new Error('The server gave no address to upload to.');

  const post = ({ url, fields }: DirectPost) =>
    request({ method: 'POST', url, body: formOf(file, fields) }, watcher);
  if ('fields' in direct) await post(direct);
  else {
    await request({ method: 'PUT', url: direct.url, headers: direct.headers, body: file }, watcher).catch(
      (error) => {
        // A CORS rule that allows only POST looks like a network failure.
        if (!(direct.fallback && error instanceof Refusal && error.status === 0)) throw error;
        return post(direct.fallback);
      },
    );
  }
  return upload;
}

function heldAs(upload: Held | undefined, settings: Settings): Held {
  // A redirect to a login page also ends in a 200.
  if (!upload?.identifier) throw new Error('The server gave no identifier for the upload.');
  // Behind a proxy, the server may not know the host by which the browser reaches it.
  const url = handlerUrl(settings, `/${upload.identifier}/download`);
  return url ? { ...upload, download_url: url.origin + url.pathname } : upload;
}

/** S3 ignores whatever follows the file. */
function formOf(file: File, fields: Record<string, string> = {}): FormData {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, value);
  form.append('file', file);
  return form;
}
