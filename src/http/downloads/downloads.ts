import { type Grant, verifyQuery } from '../../attachment/access/index.js';
import { fileInfo, withoutEmpty } from '../../attachment/format/index.js';
import type { StashModel } from '../../attachment/model/index.js';
import { asTenant, styleName } from '../../attachment/model/index.js';
import type { Gate } from '../authorize.js';
import { notFound, RequestError } from '../errors.js';
import { sendStoredPreview } from '../preview.js';
import { locateByLayout, locateByRoute, modelNamedIn, tenantIn } from './locate.js';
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
  options: DownloadOptions,
): Promise<Response | undefined> {
  const path = unescapePath(escapedPath);
  return asTenant(await tenantIn(models, path), () => serve(request, models, path, gate, options));
}

async function serve(
  request: Request,
  models: readonly StashModel[],
  path: string,
  gate: Gate,
  options: DownloadOptions,
): Promise<Response | undefined> {
  const url = new URL(request.url);
  const model = modelNamedIn(models, path);
  // A forged link is refused before any query, where the path shows that it is ours.
  if (model) grantOf(models, path, url.searchParams);
  const located = (await locateByRoute(models, path)) ?? (await locateByLayout(models, path));
  if (!located && model) throw notFound();
  if (!located) return undefined;

  const { attacher, file, style } = located;
  const { attachment, record, savedId: id } = attacher;
  const isRoute = path === attachment.routeOf(id, file, style);
  const grant = isRoute ? grantOf([attachment.model], path, url.searchParams) : undefined;
  const isPublic = attachment.storage.url !== undefined;
  // A URL that never expires was given out for a public file, and must not outlast a move to a private storage.
  const isCovered = grant && (isPublic || grant.expires);
  if (!isCovered) {
    const subject = {
      model: attachment.model.Model,
      record,
      attr: attachment.attr,
      ...withoutEmpty({ tenant: attachment.model.tenant }),
    };
    const refusal = await gate({ action: 'read', isPublic, ...subject, file: fileInfo(file), style });
    if (refusal) return refusal;
  }

  if (!style && url.searchParams.has('stash-preview')) return sendStoredPreview(attacher, file, gate);

  const { geometry, download, expires } = isCovered ? grant : {};
  // The file has been replaced by one of another format.
  if (geometry && styleName(attacher, file, geometry) !== style) throw notFound();
  const cacheControl = cacheControlOf(located, path, url.searchParams);
  const asked = { style: geometry ?? style, download, expires: expires ? Number(expires) : undefined };
  return sendStored(request, attacher, file, { ...options, ...asked }, cacheControl);
}

function grantOf(models: readonly StashModel[], path: string, query: URLSearchParams): Grant | undefined {
  if (!query.has('signature')) return undefined;
  const grant = models.map((model) => verifyQuery(model, path, query)).find(Boolean);
  if (grant) return grant;
  throw new RequestError('FORBIDDEN', 'This link has expired, or has been altered.');
}

function unescapePath(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return '';
  }
}
