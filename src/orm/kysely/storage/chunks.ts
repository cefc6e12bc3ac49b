import { AsyncResource } from 'node:async_hooks';
import { Readable } from 'node:stream';
import { StashError } from '../../../errors.js';
import type { ByteRange } from '../../../storage/storage.js';
import type { FileRow, FileTable } from './table.js';

/** Part of the stored format. Even in hex, a chunk fits the smallest usual `max_allowed_packet`. */
export const CHUNK_SIZE = 256 * 1024;

export const chunkFolder = (version: string) => `chunk:${version}:`;
export const chunkName = (version: string, index: number) => chunkFolder(version) + index;

export function chunksOf(entry: FileRow | undefined): string[] {
  if (!entry) return [];
  const length = Math.ceil(entry.size / CHUNK_SIZE);
  return Array.from({ length }, (_, index) => chunkName(entry.version, index));
}

/**
 * Streams a range of one version, holding no connection between chunks. Chunks never change, so a
 * reader gets that version's bytes or an error. Gives nothing if the first chunk is already gone.
 */
export async function openChunks(
  table: FileTable,
  key: string,
  version: string,
  { start, end }: ByteRange,
): Promise<Readable | undefined> {
  if (start > end) return Readable.from([], { objectMode: false });

  async function readFrom(position: number): Promise<Uint8Array | undefined> {
    const offset = position % CHUNK_SIZE;
    const length = Math.min(CHUNK_SIZE - offset, end + 1 - position);
    const chunk = await table.bytesOf(chunkName(version, Math.floor(position / CHUNK_SIZE)));
    return chunk && chunk.length >= offset + length ? chunk.subarray(offset, offset + length) : undefined;
  }

  // A reader may be called back outside the opener's transaction, which may hold the only connection.
  const readAsOpener = AsyncResource.bind(readFrom);

  async function* pieces(first: Uint8Array): AsyncGenerator<Uint8Array> {
    yield first;
    for (let position = start + first.length; position <= end; ) {
      const piece = await (table.inTransaction ? readFrom : readAsOpener)(position);
      if (!piece) throw fileChanged(key);
      position += piece.length;
      yield piece;
    }
  }

  const first = await readFrom(start);
  return first && Readable.from(pieces(first), { objectMode: false });
}

export function fileChanged(key: string): StashError {
  const message = `${key} was replaced or deleted while it was being read, or has lost a chunk. Open it again.`;
  return new StashError('FILE_CHANGED', message);
}
