import type { StashModel } from '../../attachment/model/index.js';
import { show } from '../../errors.js';
import { cleanName, splitName } from '../../upload/names.js';
import { usualExtension } from '../../upload/sniff/types.js';
import type { Gate } from '../authorize.js';
import { json, RequestError } from '../errors.js';
import type { UploadOptions } from './destination.js';
import { presignUpload, receiveUpload, sendUpload } from './uploads.js';

export interface UploadSite {
  models: readonly StashModel[];
  /** The URL that `/uploads` follows. It may be only a path. */
  base: string;
  settings: Pick<UploadOptions, 'maxSize' | 'expiresIn'>;
}

export async function postUpload(request: Request, site: UploadSite, gate: Gate): Promise<Response> {
  const { model, attr, locale } = targetOf(request, site);
  const refusal = await gate({ action: 'upload', isPublic: false, model: model?.Model, attr });
  if (refusal) return refusal;
  const models = model?.Model ?? site.models.map(({ Model }) => Model);
  const held = await receiveUpload(request, { ...site.settings, model: models, attr, locale });
  return json({ upload: describe(request, site, held) }, 201);
}

export async function postPresign(request: Request, site: UploadSite, gate: Gate): Promise<Response> {
  const { model, attr, name } = targetOf(request, site);
  const refusal = await gate({ action: 'upload', isPublic: false, model: model?.Model, attr });
  if (refusal) return refusal;
  if (!model || !attr || !model.attachment(attr).storage.presignUpload) {
    throw new RequestError('BAD_REQUEST', 'A direct upload needs the model and attr of an attachment on S3.');
  }
  const { identifier, ...direct } = await presignUpload({ ...site.settings, model: model.Model, attr, name });
  return json({ upload: describe(request, site, { identifier, name }), direct }, 201);
}

export async function getUpload(request: Request, site: UploadSite, gate: Gate, identifier: string) {
  const refusal = await gate({ action: 'preview', isPublic: false, identifier });
  return refusal ?? sendUpload(request, identifier, { model: site.models.map(({ Model }) => Model) });
}

function targetOf(request: Request, { models }: UploadSite) {
  const query = new URL(request.url).searchParams;
  const [wanted, attr, locale, name] = ['model', 'attr', 'locale', 'name'].map(
    (key) => query.get(key) || undefined,
  );
  const model = models.find((each) => each.name === wanted);
  if ((wanted || attr) && !model) {
    throw new RequestError('BAD_REQUEST', `The parameter model must name a model; it is ${show(wanted)}.`);
  }
  if (attr && !model?.attachments.has(attr)) {
    throw new RequestError('BAD_REQUEST', `${wanted} has no attachment ${show(attr)}.`);
  }
  return { model, attr, locale, name: cleanName(name) };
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
