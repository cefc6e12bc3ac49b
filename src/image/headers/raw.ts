import { area, fitsIn, resized, type Size } from '../plan/size.js';
import { type Header, still } from './header.js';
import { startsFrame } from './jpeg.js';
import { hasText, Reader } from './reader.js';
import { type Directory, directories, RGB, readExifBlock, TAG } from './tiff.js';

interface Preview extends Size {
  type: string;
  bytes: Buffer;
}

const JPEG_START = Buffer.from([0xff, 0xd8, 0xff]);
const JPEG_END = Buffer.from([0xff, 0xd9]);
const START_OF_SCAN = 0xda;
const LAST_LOSSY_FRAME = 0xc2;
const YCBCR = 6;
/** More than any camera writes, so that a damaged file cannot keep the search going. */
const MAX_TRIES = 200;

const largest = <T extends Size>(all: (T | undefined)[]) =>
  all.filter((each) => each !== undefined).sort((a, b) => area(b) - area(a))[0];

/** The ordinary colour JPEG that starts here. Sensor data is often a lossless one, and is left out. */
function jpegAt(file: Buffer, start: number): Preview | undefined {
  let size: Size | undefined;
  for (
    let at = start + 2, tries = 0;
    at + 10 < file.length && file[at] === 0xff && tries < MAX_TRIES;
    tries++
  ) {
    const marker = file.readUInt8(at + 1);
    if (marker === START_OF_SCAN) {
      const end = size && file.indexOf(JPEG_END, at) + 2;
      return (
        size && { ...size, type: 'image/jpeg', bytes: file.subarray(start, end === 1 ? undefined : end) }
      );
    }
    if (startsFrame(marker) && marker <= LAST_LOSSY_FRAME && file[at + 4] === 8 && file[at + 9] === 3)
      size = { width: file.readUInt16BE(at + 7), height: file.readUInt16BE(at + 5) };
    at += 2 + file.readUInt16BE(at + 2);
  }
  return undefined;
}

/** Each maker lists its previews in another place, so they are found by their signature. */
function jpegStarts(file: Buffer): number[] {
  const starts: number[] = [];
  for (let at = file.indexOf(JPEG_START); at >= 0 && starts.length < MAX_TRIES; ) {
    starts.push(at);
    at = file.indexOf(JPEG_START, at + 1);
  }
  return starts;
}

async function allDirectories(file: Buffer): Promise<Directory[]> {
  const reader = Reader.ofBytes(file);
  // Makers bend the TIFF format, so a directory that cannot be read is skipped.
  const read = async (offset?: number) =>
    (
      await directories(reader, offset)
        .next()
        .catch(() => undefined)
    )?.value as Directory | undefined;
  const first = await read();
  const links = first?.get(TAG.subDirectories);
  const found = [first];
  for (let index = 0; links && index < Math.min(links.count, 16); index++)
    found.push(await read(await links.valueAt(index)));
  return found.filter((directory) => directory !== undefined);
}

async function sizeIn(directory: Directory): Promise<Size> {
  const value = (tag: number) => directory.get(tag)?.value ?? 0;
  const crop = directory.get(TAG.cropSize);
  if (crop) return { width: Math.round(await crop.valueAt(0)), height: Math.round(await crop.valueAt(1)) };
  // Panasonic gives the sensor's top, left, bottom and right borders instead.
  return { width: value(TAG.width) || value(7) - value(5), height: value(TAG.height) || value(6) - value(4) };
}

/** Fujifilm's files have a directory of their own. */
function fujifilmSize(file: Buffer): Size | undefined {
  const CROPPED_SIZE = 0x111;
  if (!hasText(file, 'FUJIFILM') || file.length < 100) return undefined;
  let at = file.readUInt32BE(92) + 4;
  for (let tries = 0; tries < MAX_TRIES && at + 8 <= file.length; tries++) {
    if (file.readUInt16BE(at) === CROPPED_SIZE)
      return { width: file.readUInt16BE(at + 6), height: file.readUInt16BE(at + 4) };
    at += 4 + file.readUInt16BE(at + 2);
  }
  return undefined;
}

/** A sensor has borders that are not part of the photo, and the camera may have cropped to another shape. */
function photoSize(sensor: Size | undefined, preview: Size | undefined): Size | undefined {
  if (!sensor || !preview) return sensor ?? preview;
  const fitted = resized(preview, { op: 'resize', ...sensor });
  if (!fitsIn(preview, fitted, 1.05)) return preview;
  return fitsIn(sensor, fitted, 0.99) ? sensor : fitted;
}

/** The file's own TIFF structure, the one in a CR3's CMT1 box, or else the preview's. */
function exifIn(file: Buffer, preview: Preview | undefined): Buffer {
  if (hasText(file, 'II') || hasText(file, 'MM')) return file;
  if (hasText(file, 'ftyp', 4)) return file.subarray(file.indexOf('CMT1') + 4);
  return preview?.bytes.subarray(preview.bytes.indexOf('Exif\0')) ?? file;
}

/** A camera raw file's size and largest preview, as far as it has them. */
export async function inspectRaw(
  file: Buffer,
  type: string,
): Promise<{ header?: Header; preview?: Preview }> {
  const found = await allDirectories(file);
  const sizes = await Promise.all(found.map(sizeIn));
  const hasColors = (directory: Directory | undefined, kind: number) =>
    directory?.get(TAG.photometric)?.value === kind;
  // A DNG's sensor data may be in ordinary JPEGs too, but it always lists its previews.
  const starts =
    type === 'image/x-adobe-dng'
      ? found.filter((each) => hasColors(each, YCBCR)).map((each) => each.get(TAG.stripOffsets)?.value ?? 0)
      : jpegStarts(file);
  const firstPage =
    hasColors(found[0], RGB) && sizes[0] ? { ...sizes[0], type: 'image/tiff', bytes: file } : undefined;
  const preview = largest([...starts.map((at) => jpegAt(file, at)), firstPage]);
  const size = photoSize(
    largest([...sizes, fujifilmSize(file)].filter((each) => each && area(each) > 0)),
    preview,
  );
  const header = size && {
    ...still(size.width, size.height, false),
    ...(await readExifBlock(exifIn(file, preview))),
  };
  return { header, preview };
}
