import type { StoredFile } from './file.js';
import type { Id } from './id.js';
import { decodeSegment, encodeSegment, idSegment } from './keys.js';

/** Two folder names as `encodeSegment` gives them, so a location cannot leave the storage or be internal. */
const LOCATION = /^[\w~-][\w~.@-]*\/(?:[\w~-][\w~.-]*)?$/;

export const isLocation = (value: unknown): boolean => typeof value === 'string' && LOCATION.test(value);

/** `Treasure/1`, or `Treasure/` until an insert has given the row its id. */
export const locationOf = (modelFolder: string, id?: Id): string =>
  `${modelFolder}/${id === undefined ? '' : idSegment(id)}`;

export const lacksId = ({ location }: StoredFile): boolean => location?.endsWith('/') === true;

/** The model folder that a file was stored in, if its row records that. */
export const recordedFolder = ({ location }: Pick<StoredFile, 'location'>): string | undefined =>
  location?.slice(0, location.indexOf('/'));

/** The id of the row that a file was stored for, if its row records that. */
export function recordedId({ location }: StoredFile): string | undefined {
  const segment = location?.slice(location.indexOf('/') + 1);
  return segment ? (decodeSegment(segment) ?? segment) : undefined;
}

/** `Treasure`, or `Treasure@acme` for a tenant. No encoded name holds an `@`. */
export const tenantFolder = (folder: string, tenant?: string): string =>
  tenant === undefined ? folder : `${folder}@${encodeSegment(tenant)}`;

export function splitFolder(folder: string): { base: string; tenant: string | undefined } {
  const [base = '', ...rest] = folder.split('@');
  return { base, tenant: rest.length ? (decodeSegment(rest.join('@')) ?? '') : undefined };
}
