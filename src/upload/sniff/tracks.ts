import { open } from 'node:fs/promises';
import { hasCode } from '../../errors.js';
import { Reader } from '../../image/headers/reader.js';
import type { Format, Hints } from './types.js';

/** A node of a container's tree: a Matroska element or an MP4 box. */
interface Part {
  id: string;
  start: number;
  end: number;
}

interface Container {
  readPart(reader: Reader, at: number): Promise<Part>;
  /** The parts that lead from the top of the file to a track's kind. */
  path: string[];
  /** The one part of the path that repeats. */
  track: string;
  kindOf(reader: Reader, part: Part): Promise<string | undefined>;
}

const MATROSKA: Container = {
  // Segment, Tracks, TrackEntry, TrackType.
  path: ['18538067', '1654ae6b', 'ae', '83'],
  track: 'ae',
  async readPart(reader, at) {
    // A number's leading zero bits give its length.
    const numberAt = async (position: number) =>
      reader.bytes(position, Math.clz32(await reader.byte(position)) - 23);
    const id = await numberAt(at);
    const size = await numberAt(at + id.length);
    const start = at + id.length + size.length;
    const length = size.reduce(
      (sum, byte, index) => sum * 256 + (index ? byte : byte & (255 >> size.length)),
      0,
    );
    return { id: id.toString('hex'), start, end: start + length };
  },
  kindOf: async (reader, { end }) => [undefined, 'video', 'audio'][await reader.byte(end - 1)],
};

const MP4: Container = {
  path: ['moov', 'trak', 'mdia', 'hdlr'],
  track: 'trak',
  async readPart(reader, at) {
    const header = await reader.bytes(at, 8);
    const id = header.toString('latin1', 4);
    const length = header.readUInt32BE() || reader.size - at;
    if (length !== 1) return { id, start: at + 8, end: at + Math.max(length, 8) };
    return {
      id,
      start: at + 16,
      end: at + Math.max(Number((await reader.bytes(at + 8, 8)).readBigUInt64BE()), 16),
    };
  },
  async kindOf(reader, { start }) {
    const handler = (await reader.bytes(start + 8, 4)).toString('latin1');
    return handler === 'vide' ? 'video' : handler === 'soun' ? 'audio' : undefined;
  },
};

/** Each type's format with and without pictures. An uploaded extension that is listed is kept. */
const CONTAINERS = [
  { container: MATROSKA, video: ['video/webm', 'webm'], audio: ['audio/webm', 'weba', 'webm'] },
  { container: MATROSKA, video: ['video/x-matroska', 'mkv'], audio: ['audio/x-matroska', 'mka', 'mkv'] },
  { container: MP4, video: ['video/mp4', 'mp4', 'm4v'], audio: ['audio/mp4', 'm4a', 'm4b', 'mp4'] },
  { container: MP4, video: ['video/3gpp', '3gp'], audio: ['audio/3gpp', '3gp'] },
] as const;

/** Real files list their tracks within a few dozen parts. */
const MAX_PARTS = 2000;

/** Video and sound share containers and signatures, so the list of tracks decides which a file is. */
export async function refineByTracks(path: string, found: Format, hints: Hints): Promise<Format> {
  const formats = CONTAINERS.find(({ video, audio }) => video[0] === found.type || audio[0] === found.type);
  if (!formats) return found;
  const kinds = await trackKinds(path, formats.container);
  if (!kinds.includes('video') && !kinds.includes('audio')) return found;

  const [type, ...extensions] = kinds.includes('video') ? formats.video : formats.audio;
  if (type === found.type) return found;
  return { type, extension: extensions.find((each) => each === hints.extension) ?? extensions[0] };
}

/** None for a file that is cut off or damaged before the end of its list. */
async function trackKinds(path: string, container: Container): Promise<(string | undefined)[]> {
  const file = await open(path);
  let budget = MAX_PARTS;
  try {
    const reader = await Reader.ofFile(file);
    const kindsIn = async (
      { start, end }: Omit<Part, 'id'>,
      depth: number,
    ): Promise<(string | undefined)[]> => {
      const kinds = [];
      for (let at = start; at < end && budget-- > 0; ) {
        const part = await container.readPart(reader, at);
        at = part.end;
        if (part.id !== container.path[depth]) continue;
        const isLast = depth === container.path.length - 1;
        kinds.push(...(isLast ? [await container.kindOf(reader, part)] : await kindsIn(part, depth + 1)));
        if (part.id !== container.track) break;
      }
      return kinds;
    };
    return await kindsIn({ start: 0, end: reader.size }, 0);
  } catch (error) {
    if (hasCode(error, 'IMAGE_CORRUPT')) return [];
    throw error;
  } finally {
    await file.close();
  }
}
