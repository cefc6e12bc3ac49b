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
  { container: MP4, video: ['video/quicktime', 'mov'], audio: ['audio/mp4', 'm4a', 'mov'] },
  { container: MP4, video: ['video/3gpp', '3gp'], audio: ['audio/3gpp', '3gp'] },
  { container: MP4, video: ['video/3gpp2', '3g2'], audio: ['audio/3gpp2', '3g2'] },
] as const;

/** Real files list their tracks within a few dozen parts. */
const MAX_PARTS = 2000;

/** MPEG-TS stream types: MPEG audio, private data (Opus, DVB's AC-3), AAC, ID3 tags, and Dolby and DTS. */
const TS_SOUND = [0x03, 0x04, 0x06, 0x0f, 0x11, 0x15, 0x81, 0x82, 0x83, 0x84, 0x85, 0x86, 0x87];
const ASF_VIDEO = Buffer.from('c0ef19bc4d5bcf11a8fd00805f5c442b', 'hex');

/** Whether an MPEG-TS's first packets hold program maps, and those list only sound. */
function isSoundTs(head: Buffer): boolean {
  // M2TS puts a time stamp before each packet.
  const [first, step] = head[0] === 0x47 && head[188] === 0x47 ? [0, 188] : [4, 192];
  const lengthAt = (at: number) => (((head[at] ?? 0) & 15) << 8) | (head[at + 1] ?? 0);
  const types: number[] = [];
  for (let packet = first; packet + 188 <= head.length; packet += step) {
    const startsUnit = head.readUInt8(packet + 1) & 0x40;
    const payload = packet + 4 + (head.readUInt8(packet + 3) & 0x20 ? head.readUInt8(packet + 4) + 1 : 0);
    const table = payload + 1 + (head[payload] ?? 0);
    if (!startsUnit || head[table] !== 2) continue;
    const end = table + lengthAt(table + 1) - 1;
    // AV1 video is private data too.
    if (end > packet + 188 || head.subarray(table, end).includes('AV01')) return false;
    for (let at = table + 12 + lengthAt(table + 10); at < end; at += 5 + lengthAt(at + 3))
      types.push(head.readUInt8(at));
  }
  return types.length > 0 && types.every((type) => TS_SOUND.includes(type));
}

/** Video and sound share containers and signatures, so the list of tracks decides which a file is. */
export async function refineByTracks(
  path: string,
  head: Buffer,
  found: Format,
  hints: Hints,
): Promise<Format> {
  if (found.type === 'video/mp2t' && isSoundTs(head)) return { ...found, type: 'audio/mp2t' };
  if (/^(?:audio|video)\/x-ms-(?:asf|wm[av])$/.test(found.type)) {
    // A large cover picture can push the list of streams out of the head.
    const hasList = head.length >= 24 && head.readUInt32LE(16) <= head.length;
    const kind = head.includes(ASF_VIDEO) ? 'video' : 'audio';
    if (hasList && !found.type.startsWith(kind)) return { ...found, type: `${kind}/x-ms-asf` };
  }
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
