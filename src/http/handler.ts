import type { ModelClass } from '../attachment/model/index.js';
import { modelOf, type StashModel } from '../attachment/model/index.js';
import { invalidOption } from '../errors.js';
import { shared } from '../shared.js';
import type { AuthorizeContext, Gate, Verdict } from './authorize.js';
import { download, filePrefixes } from './downloads/downloads.js';
import { checkDownloadOptions, type DownloadOptions } from './downloads/send-file.js';
import { notFound, RequestError } from './errors.js';
import { routeUpload, type UploadSite } from './uploads/routes.js';

interface HandlerOptions<M extends ModelClass = ModelClass, Locals = unknown> extends DownloadOptions {
  models: readonly M[];
  /** Asked before each upload, and each read that no signature covers. */
  authorize(request: Request, context: AuthorizeContext<M, Locals>): Verdict | Promise<Verdict>;
  /** Where the handler is mounted, as a path or a URL. Default: the models' own `basePath`. */
  basePath?: string;
  /** Bytes, for an upload that names no attachment. Default: 100 MB. */
  maxSize?: number;
  /** Seconds for which an upload's identifier can be attached. Default: a day. */
  expiresIn?: number;
}

/** `locals` is passed on to `authorize`. */
export type Handler<Locals = unknown> = (request: Request, locals?: Locals) => Promise<Response>;

/** The handler under each method's name, for a Next.js route to export. */
type Methods<Locals> = Record<'GET' | 'HEAD' | 'POST' | 'PATCH' | 'DELETE', Handler<Locals>>;

/** The 404s for paths that are none of the handler's, which middleware passes on. */
export const unrouted = shared('unroutedResponses', () => new WeakSet<Response>());

/** Serves uploads, stored files and styles on demand. It rejects only for a fault of the server. */
export function createHandler<M extends ModelClass, Locals = unknown>(
  options: HandlerOptions<M, Locals>,
): Handler<Locals> & Methods<Locals> {
  const { authorize, maxSize, expiresIn, idleTimeout } = options ?? {};
  if (typeof authorize !== 'function') {
    throw invalidOption('authorize', 'a function, such as (request, { isPublic }) => isPublic', authorize);
  }
  const models = checkModels(options.models);
  const settings = { maxSize, expiresIn, idleTimeout };
  const site = { models, base: baseOf(models, options.basePath), settings };
  const downloads = checkDownloadOptions(options);

  const handle: Handler<Locals> = async (request, locals) => {
    const gate: Gate = async (question) => {
      const verdict = await authorize(request, { ...question, locals } as AuthorizeContext<M, Locals>);
      if (verdict === true) return undefined;
      const isResponse = typeof verdict === 'object' && typeof verdict?.arrayBuffer === 'function';
      return isResponse ? verdict : new RequestError('FORBIDDEN', 'This is not allowed.').getResponse();
    };
    try {
      return (await route(request, site, gate, downloads)) ?? passOn();
    } catch (error) {
      if (error instanceof RequestError) return error.getResponse();
      throw error;
    }
  };
  return Object.assign(handle, { GET: handle, HEAD: handle, POST: handle, PATCH: handle, DELETE: handle });
}

async function route(
  request: Request,
  site: UploadSite,
  gate: Gate,
  downloads: DownloadOptions,
): Promise<Response | undefined> {
  const { pathname } = new URL(request.url);
  const base = new URL(`${site.base}/`, request.url).pathname.slice(0, -1);
  const own = pathname.startsWith(base) ? pathname.slice(base.length) : '';
  const upload = routeUpload(request, own, site, gate);
  if (upload) return upload;
  if (request.method !== 'GET' && request.method !== 'HEAD') return undefined;

  for (const prefix of filePrefixes(site.models, base).filter((each) => pathname.startsWith(each))) {
    const response = await download(request, site.models, pathname.slice(prefix.length), gate, downloads);
    if (response) return response;
    // A static file server further on must not get the chance to serve a stage or a held upload.
    if (prefix !== '/' && /^(?:\.|%2e)/i.test(pathname.slice(prefix.length))) throw notFound();
  }
  return undefined;
}

function passOn(): Response {
  const response = notFound().getResponse();
  unrouted.add(response);
  return response;
}

function checkModels(given: readonly ModelClass[]): StashModel[] {
  if (!Array.isArray(given) || !given.length) {
    throw invalidOption('models', 'a list of classes made with stash()', given);
  }
  const models = [...new Set(given)].map(modelOf);
  const twin = models.find((model) => models.some((other) => other !== model && other.name === model.name));
  if (twin) throw invalidOption('models', 'named differently from each other', twin.name);
  return models;
}

/** With no trailing slash. */
function baseOf(models: readonly StashModel[], given: string | undefined): string {
  const base = given ?? models.find(({ options }) => options.basePath)?.options.basePath ?? '';
  if (typeof base !== 'string' || !/^(?:$|\/|https?:\/\/)/.test(base)) {
    throw invalidOption('basePath', "a path or URL, such as '/files'", base);
  }
  return base.replace(/\/$/, '');
}
