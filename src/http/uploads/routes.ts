import type { StashModel } from '../../attachment/model/index.js';
import { findModel } from '../../attachment/model/index.js';
import { show } from '../../errors.js';
import { cleanName, splitName } from '../../upload/names.js';
import { usualExtension } from '../../upload/sniff/types.js';
import type { Gate } from '../authorize.js';
import { json, RequestError } from '../errors.js';
import { sendHeldPreview } from '../preview.js';
import { Destination, storagesOf, type UploadOptions } from './destination.js';
import { presignUpload } from './presign.js';
import { findResumable, ResumableUpload } from './resumable.js';
import { answerTus, loadTus, tusMethodOf } from './tus.js';
import { isHeld, receiveUpload, sendUpload } from './uploads.js';

export interface UploadSite {
  models: readonly StashModel[];
  /** The URL that `/uploads` follows. It may be only a path. */
  base: string;
  settings: Pick<UploadOptions, 'maxSize' | 'expiresIn'> & { idleTimeout?: number };
}

const RESUMABLE = /^\/uploads\/resumable(?:\/([^/]*))?$/;
const HELD = /^\/uploads\/([^/]+)\/(download|preview|status)$/;

/** `path` follows the handler's base. Gives nothing for a request that is none of the upload routes. */
export function routeUpload(
  request: Request,
  path: string,
  site: UploadSite,
  gate: Gate,
): Promise<Response> | undefined {
  const { method } = request;
  if (method === 'POST' && path === '/uploads') return postUpload(request, site, gate);
  if (method === 'POST' && path === '/uploads/presign') return postPresign(request, site, gate);
  if (method === 'GET' && path === '/uploads/resumable') {
    return loadTus().then((tus) => json({ resumable: tus !== undefined }, 200));
  }

  const resumable = RESUMABLE.exec(path);
  const methods = resumable?.[1] ? ['HEAD', 'PATCH', 'DELETE', 'OPTIONS'] : ['POST', 'OPTIONS'];
  if (resumable && methods.includes(tusMethodOf(request))) return resume(request, site, gate, resumable[1]);

  const [, identifier, view] = HELD.exec(path) ?? [];
  return identifier && (method === 'GET' || method === 'HEAD')
    ? getUpload(request, site, gate, identifier, view)
    : undefined;
}

async function postUpload(request: Request, site: UploadSite, gate: Gate): Promise<Response> {
  const target = targetOf(new URL(request.url).search, site);
  const refusal = await askToUpload(gate, target);
  if (refusal) return refusal;
  const held = await receiveUpload(request, optionsFor(target, site));
  return json({ upload: describe(request, site, held) }, 201);
}

async function postPresign(request: Request, site: UploadSite, gate: Gate): Promise<Response> {
  const target = targetOf(new URL(request.url).search, site);
  const refusal = await askToUpload(gate, target);
  if (refusal) return refusal;
  const { model, attr, name, size } = target;
  const storage = attr ? model?.attachment(attr).storage : undefined;
  if (!model || !attr || !(storage?.presignUpload || (size !== undefined && storage?.presignPut))) {
    throw new RequestError('BAD_REQUEST', 'A direct upload needs the model and attr of an attachment on S3.');
  }
  const { identifier, ...direct } = await presignUpload({
    ...optionsFor(target, site),
    model: model.Model,
    attr,
    name,
    size,
  });
  return json({ upload: describe(request, site, { identifier, name }), direct }, 201);
}

/** An upload keeps the target that it was created for, whatever a later request's URL says. */
async function resume(request: Request, site: UploadSite, gate: Gate, identifier = ''): Promise<Response> {
  try {
    const isOptions = request.method === 'OPTIONS';
    const label =
      identifier && !isOptions ? await findResumable(storagesOf(classesOf(site)), identifier) : undefined;
    const target = targetOf(label?.resumable.query ?? new URL(request.url).search, site);
    // A browser sends no credentials with OPTIONS, which only lists what the server supports.
    const refusal = !isOptions && (await askToUpload(gate, target));
    if (refusal) return refusal;
    const destination = new Destination(optionsFor(target, site));
    const upload = label && new ResumableUpload(destination, identifier, label);
    return await answerTus(request, { endpoint: `${site.base}/uploads/resumable`, destination, upload });
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    const response = error.getResponse();
    response.headers.set('tus-resumable', '1.0.0');
    return response;
  }
}

async function getUpload(
  request: Request,
  site: UploadSite,
  gate: Gate,
  identifier: string,
  view?: string,
): Promise<Response> {
  const refusal = await gate({ action: 'preview', isPublic: false, identifier });
  if (refusal) return refusal;
  if (view === 'download')
    return sendUpload(request, identifier, { ...site.settings, model: classesOf(site) });
  if (view === 'status') return json({ held: await isHeld(identifier, classesOf(site)) }, 200);
  const { model, attr } = targetOf(new URL(request.url).search, site);
  if (model && attr) return sendHeldPreview(model.attachment(attr), identifier);
  throw new RequestError('BAD_REQUEST', 'A preview needs the parameters model and attr.');
}

type UploadTarget = ReturnType<typeof targetOf>;

const classesOf = ({ models }: UploadSite) => models.map(({ Model }) => Model);

function askToUpload(gate: Gate, { model, attr }: UploadTarget) {
  return gate({ action: 'upload', isPublic: false, model: model?.Model, attr });
}

function optionsFor({ model, attr, locale }: UploadTarget, site: UploadSite): UploadOptions {
  return { ...site.settings, model: model?.Model ?? classesOf(site), attr, locale };
}

function targetOf(search: string, { models }: UploadSite) {
  const query = new URLSearchParams(search);
  const [wanted, attr, locale, name, size] = ['model', 'attr', 'locale', 'name', 'size'].map(
    (key) => query.get(key) || undefined,
  );
  const reference = { model: wanted, table: query.get('table') ?? undefined };
  const model = findModel(models, reference, attr) ?? findModel(models, reference);
  if ((wanted || attr) && !model) {
    throw new RequestError('BAD_REQUEST', `The parameter model must name a model; it is ${show(wanted)}.`);
  }
  if (attr && !model?.attachments.has(attr)) {
    throw new RequestError('BAD_REQUEST', `${wanted} has no attachment ${show(attr)}.`);
  }
  if (size && !/^\d{1,15}$/.test(size)) {
    throw new RequestError(
      'BAD_REQUEST',
      `The parameter size must be a number of bytes; it is ${show(size)}.`,
    );
  }
  return { model, attr, locale, name: cleanName(name), size: size ? Number(size) : undefined };
}

function describe(
  request: Request,
  { base }: UploadSite,
  held: { identifier: string; name?: string; type?: string },
) {
  const { identifier, name = 'file', type = '' } = held;
  const { stem, extension } = splitName(name);
  return {
    identifier,
    file_name: stem,
    file_extension: extension || (usualExtension(type) ?? ''),
    download_url: new URL(`${base}/uploads/${identifier}/download`, request.url).href,
  };
}
