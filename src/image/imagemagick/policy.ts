import type { Size } from '../size.js';
import type { Session } from './session.js';

const PREFIXES = 'KMGTPE';
const CACHE_BYTES_PER_PIXEL = 8;

/** Reads a line of `-list resource`, such as `Width: 16KP` or `Disk: 1GiB`. */
function limitIn(listing: string, name: string): number {
  const [, amount, prefix, binary] =
    new RegExp(`${name}: ([\\d.]+)([${PREFIXES}])?(i)?[PB]`).exec(listing) ?? [];
  if (!amount) return Infinity;
  return Number(amount) * (binary ? 1024 : 1000) ** (prefix ? PREFIXES.indexOf(prefix) + 1 : 0);
}

export async function isOverPolicy({ width, height }: Size, session: Session): Promise<boolean> {
  const listing = await session.run(['-list', 'resource']);
  const cache = Math.max(limitIn(listing, 'Memory'), limitIn(listing, 'Disk'));
  return (
    width > limitIn(listing, 'Width') ||
    height > limitIn(listing, 'Height') ||
    width * height * CACHE_BYTES_PER_PIXEL > cache
  );
}
