import { type Grant, verifyQuery } from '../../attachment/access/index.js';
import { fileInfo, nameOf } from '../../attachment/format/index.js';
import type { StashModel } from '../../attachment/model/index.js';
import { styleName } from '../../attachment/model/index.js';
import type { Gate } from '../authorize.js';
import { notFound, RequestError } from '../errors.js';
import { sendStoredPreview } from '../preview.js';
import { type Located, locateByLayout, locateByRoute } from './locate.js';
import { cacheControlOf, type DownloadOptions, sendStored } from './send-file.js';

/** The paths under which files are asked for: the handler's own, and those of public storages on this site. */
export function filePrefixes(models: readonly StashModel[], base: string): string[] {
  const local = models.flatMap(({ storages }) =>
    storages.flatMap((storage) => {
      const url = urlOrNothing(() => storage.url?.('x'));
      const isLocal = url && (storage.path || /^\/(?!\/)/.test(url));
      return isLocal ? [new URL(url, 'http://localhost').pathname.slice(0, -1)] : [];
    }),
  );
  return [...new Set([`${base}/stash/`, ...local])].sort((a, b) => b.length - a.length);
}

/** S3 may not know its URL yet, and then it is not this site's. */
function urlOrNothing(url: () => string | undefined): string | undefined {
  try {
    return url();
  } catch {
    return undefined;
  }
}

export async function download(
  request: Request,
  models: readonly StashModel[],
  escapedPath: string,
  gate: Gate,
  options: DownloadOptions = {},
): Promise<Response | undefined> {
  const url = new URL(request.url);
  const path = unescapePath(escapedPath);
  const model = models.find(({ folder }) => path.startsWith(`${folder}/`));
  const grant = model && grantOf(model, path, url.searchParams);
  const located = (model && (await locateByRoute(model, path))) ?? (await underLayouts(models, path));
  if (!located && model) throw notFound();
  if (!located) return undefined;

  const { attacher, file, style } = located;
  const { attachment, record } = attacher;
  const isPublic = attachment.storage.url !== undefined;
  // A URL that never expires was given out for a public file, and must not outlast a move to a private storage.
  const isCovered = grant && (isPublic || grant.expires) && path === routeOf(located);
  if (!isCovered) {
    const subject = { model: attachment.model.Model, record, attr: attachment.attr };
    const refusal = await gate({ action: 'read', isPublic, ...subject, file: fileInfo(file), style });
    if (refusal) return refusal;
  }

  if (!style && url.searchParams.has('stash-preview')) return sendStoredPreview(attacher, file, gate);

  const { geometry, download, expires } = isCovered ? grant : {};
  // The file has been replaced by one of another format.
  if (geometry && styleName(attacher, file, geometry) !== style) throw notFound();
  const cacheControl = cacheControlOf(attacher, file, style, url);
  const asked = { style: geometry ?? style, download, expires: expires ? Number(expires) : undefined };
  return sendStored(request, attacher, file, { ...options, ...asked }, cacheControl);
}

function routeOf({ attacher: { attachment, savedId }, file, style }: Located): string {
  return attachment.model.folderOf(savedId) + nameOf(attachment.attr, file, style);
}

/** Checked before any I/O. */
function grantOf(model: StashModel, path: string, query: URLSearchParams): Grant | undefined {
  if (!query.has('signature')) return undefined;
  const grant = verifyQuery(model, path, query);
  if (grant) return grant;
  throw new RequestError('FORBIDDEN', 'This link has expired, or has been altered.');
}

async function underLayouts(models: readonly StashModel[], key: string): Promise<Located | undefined> {
  for (const attachment of models.flatMap(({ attachments }) => [...attachments.values()])) {
    const located =
      attachment.options.layout && attachment.storage.url && (await locateByLayout(attachment, key));
    if (located) return located;
  }
  return undefined;
}

function unescapePath(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return '';
  }
}
