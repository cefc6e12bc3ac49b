import { corrupt } from '../failures.js';
import { type Header, still } from './header.js';
import { hasText, type Reader } from './reader.js';
import { readExifBlock } from './tiff.js';

const APP1 = 0xe1;
const APP2 = 0xe2;
const START_OF_SCAN = 0xda;

const END_MARKER = Buffer.from([0xff, 0xd9]);

export const startsFrame = (marker: number) => marker >> 4 === 0xc && ![0xc4, 0xc8, 0xcc].includes(marker);
const hasNoBody = (marker: number) => marker <= 1 || marker === 0xff || (marker >= 0xd0 && marker <= 0xd9);

async function* segments(reader: Reader): AsyncGenerator<{ marker: number; body: Buffer }> {
  for (let at = 2; ; ) {
    const [lead, marker = 0] = await reader.bytes(at, 2);
    // Decoders skip stray bytes between segments.
    if (lead !== 0xff || hasNoBody(marker)) {
      at++;
      continue;
    }
    if (marker === START_OF_SCAN) return;
    const length = Math.max(2, (await reader.bytes(at + 2, 2)).readUInt16BE());
    yield { marker, body: await reader.bytes(at + 4, length - 2) };
    at += 2 + length;
  }
}

/** Whether the file stops inside a scan. Other data may follow the end marker, such as a phone's video. */
async function lacksEnd(reader: Reader): Promise<boolean> {
  const length = Math.min(reader.size, 16_384);
  const tail = await reader.bytes(reader.size - length, length);
  const last = tail.findLastIndex((byte, at) => {
    const isInScan = byte === 0 || byte === 0xff || (byte >= 0xd0 && byte <= 0xd7);
    return tail[at - 1] === 0xff && !isInScan;
  });
  return last < 0 || tail[last] === START_OF_SCAN;
}

export async function readJpeg(reader: Reader): Promise<Header> {
  if (!hasText(await reader.bytes(0, 2), '\xff\xd8')) throw corrupt('it has no JPEG signature.');
  let frame: Buffer | undefined;
  let exif: Buffer | undefined;
  let isProgressive = false;
  const profileParts: Buffer[] = [];
  for await (const { marker, body } of segments(reader)) {
    if (startsFrame(marker)) frame ??= body;
    isProgressive ||= startsFrame(marker) && (marker & 3) === 2;
    if (marker === APP1 && hasText(body, 'Exif\0')) exif ??= body;
    if (marker === APP2 && hasText(body, 'ICC_PROFILE\0')) profileParts[body[12] ?? 0] = body.subarray(14);
  }
  if (!frame) throw corrupt('it does not give its size.');
  const header = still(frame.readUInt16BE(3), frame.readUInt16BE(1), false);
  if (frame[5] === 1) header.channels = 'gray';
  if (frame[5] === 3) header.fineChroma = frame[7] !== 0x22;
  if (frame[5] === 4) header.channels = 'cmyk';
  if (profileParts.length > 0) header.icc = Buffer.concat(profileParts.filter(Boolean));
  // If pixels are missing too, the decoder still says so.
  if (await lacksEnd(reader)) header.patches = [{ at: reader.size, bytes: END_MARKER, isEnd: true }];
  return { ...header, isProgressive, ...(exif && (await readExifBlock(exif))) };
}
