import type { FileInfo } from '../../attachment/format/index.js';
import { invalidOption } from '../../errors.js';
import type { Storage } from '../../storage/storage.js';

export interface RedirectContext {
  /** The file's key, without the storage's `prefix`. */
  key: string;
  /** The storage's public URL of the file. Undefined for a private file. */
  url?: string;
  /** Seconds for which a signed URL should work. */
  expiresIn: number;
  /** Set when the file must be sent as a download, under this name. */
  download?: string;
  record: object;
  attr: string;
  file: FileInfo;
  style?: string;
}

type Choice = string | URL | boolean | null | undefined;

/** `true` redirects to the storage's own URL. A function chooses for each file: a URL, `true`, or nothing to stream. */
export type Redirect = boolean | ((context: RedirectContext) => Choice | Promise<Choice>);

export function checkRedirect(redirect: unknown): void {
  if (['undefined', 'boolean', 'function'].includes(typeof redirect)) return;
  throw invalidOption('redirect', 'true, or a function that returns a URL', redirect);
}

/** Undefined if the file is to be streamed after all. */
export async function redirectTo(
  request: Request,
  storage: Storage,
  redirect: Redirect,
  subject: Omit<RedirectContext, 'url'>,
): Promise<Response | undefined> {
  const context = { ...subject, url: storage.url?.(subject.key) };
  const choice = typeof redirect === 'function' ? await redirect(context) : redirect;
  const target = choice === true ? await storageUrl(request, storage, context) : choice;
  if (!target) return undefined;
  if (typeof target !== 'string' && !(target instanceof URL)) {
    throw invalidOption("redirect's result", 'a URL, true, or nothing', target);
  }
  // Never cached: a signed URL expires, and the next visitor must pass `authorize` too.
  const headers = { location: new URL(target, request.url).href, 'cache-control': 'private, no-store' };
  return new Response(null, { status: 302, headers });
}

/** Only a storage that signs its own URLs is known to serve files itself. Any other URL may lead back here. */
async function storageUrl(
  request: Request,
  storage: Storage,
  { key, url, expiresIn, download }: RedirectContext,
) {
  if (!storage.signedUrl) return undefined;
  const isElsewhere = url && URL.canParse(url) && new URL(url).pathname !== new URL(request.url).pathname;
  return isElsewhere && download === undefined ? url : storage.signedUrl(key, { expiresIn, download });
}
