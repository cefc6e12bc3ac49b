import { createHmac, timingSafeEqual } from 'node:crypto';
import { StashError } from '../../errors.js';
import type { StashModel } from '../model/index.js';

/** What a signature covers, beside the file's path. */
export interface Grant {
  /** Seconds since 1970. */
  expires?: string;
  /** Sends the file as a download of this name. */
  download?: string;
  /** Lets the style be made from this geometry string. */
  geometry?: string;
}

const PARAMETERS = ['expires', 'download', 'geometry'] as const;

function signatureOf(secret: string, path: string, grant: Grant): string {
  const message = JSON.stringify([path, ...PARAMETERS.map((name) => grant[name] ?? null)]);
  return createHmac('sha256', secret).update(message).digest('base64url');
}

/** The query string that grants access to `path`, which is `<Model>/<id>/<file>`. */
export function signedQuery(model: StashModel, path: string, grant: Grant): URLSearchParams {
  const { secret } = model.options;
  if (!secret) {
    throw new StashError(
      'SECRET_MISSING',
      `${model.name} needs the secret option to sign URLs. Give stash() a long random string.`,
    );
  }
  const given = PARAMETERS.flatMap((name) => (grant[name] === undefined ? [] : [[name, grant[name]]]));
  return new URLSearchParams([...given, ['signature', signatureOf(secret, path, grant)]] as [
    string,
    string,
  ][]);
}

/** The grant, if the query's signature is good for `path` and has not expired. */
export function verifyQuery(model: StashModel, path: string, query: URLSearchParams): Grant | undefined {
  const { secret } = model.options;
  if (!secret) return undefined;
  const grant: Grant = Object.fromEntries(PARAMETERS.map((name) => [name, query.get(name) ?? undefined]));
  const expected = Buffer.from(signatureOf(secret, path, grant));
  const given = Buffer.from(query.get('signature') ?? '');
  if (given.length !== expected.length || !timingSafeEqual(given, expected)) return undefined;
  return grant.expires === undefined || Number(grant.expires) * 1000 > Date.now() ? grant : undefined;
}
