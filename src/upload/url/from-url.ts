import { posix } from 'node:path';
import { invalidOption, StashError, show } from '../../errors.js';
import { percentDecode } from '../percent.js';
import { Upload } from '../upload.js';

export interface UrlOptions {
  /** The file name to record. By default it comes from Content-Disposition, or else from the path. */
  name?: string;
  /** Milliseconds for the whole download, redirects included. The default is 120,000. */
  timeout?: number;
  /** The default is 5. */
  maxRedirects?: number;
  /** Hosts that may have a private address: `'files.internal'`, `'127.0.0.1:9000'`. */
  allowHosts?: readonly string[];
}

/** A file on the web, downloaded when the record is validated or saved. The URL may be a visitor's. */
export function fromUrl(url: string | URL, options: UrlOptions = {}): Upload {
  const { name, timeout = 120_000, maxRedirects = 5, allowHosts = [] } = options;
  if (typeof url !== 'string' && !(url instanceof URL)) {
    throw new StashError('INVALID_UPLOAD', `fromUrl() takes a string or a URL; received ${show(url)}.`);
  }
  if (typeof timeout !== 'number' || !(timeout > 0)) {
    throw invalidOption('timeout', 'a number of milliseconds above 0', timeout);
  }
  if (!Number.isInteger(maxRedirects) || maxRedirects < 0) {
    throw invalidOption('maxRedirects', 'a whole number, 0 or more', maxRedirects);
  }
  if (!Array.isArray(allowHosts) || !allowHosts.every(isHost)) {
    throw invalidOption('allowHosts', "a list such as ['files.internal', '10.0.0.5:9000']", allowHosts);
  }

  const address = String(url);
  return new Upload({
    name: name || nameInPath(address),
    async open(signal) {
      const { download } = await import('./download.js');
      const file = await download(address, { timeout, maxRedirects, allowHosts, signal });
      return { ...file, name: name || file.name || nameAfterRedirects(address, file.url) };
    },
  });
}

function isHost(entry: unknown): boolean {
  return typeof entry === 'string' && /^[\w.:[\]-]+$/.test(entry);
}

function nameInPath(url: string): string | undefined {
  return URL.canParse(url) ? percentDecode(posix.basename(new URL(url).pathname)) : undefined;
}

/** `/latest` may lead to `/v2.zip`, but `/report.csv` may as well lead to a CDN's `/8f3a1c`. */
function nameAfterRedirects(first: string, last: string): string | undefined {
  const names = [nameInPath(last), nameInPath(first)];
  return names.find((name) => name?.includes('.')) ?? names.find(Boolean);
}
