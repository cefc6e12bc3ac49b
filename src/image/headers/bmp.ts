import { corrupt } from '../failures.js';
import { type Header, still } from './header.js';
import { hasText, type Reader } from './reader.js';

const OS2_HEADER_LENGTH = 12;
const UNCOMPRESSED = [0, 3];
const FILE_SIZE_AT = 2;

async function shapeOf(start: Buffer, reader: Reader): Promise<Header> {
  if (start.readUInt32LE(14) === OS2_HEADER_LENGTH) {
    return still(start.readUInt16LE(18), start.readUInt16LE(20), false);
  }
  const info = await reader.bytes(18, 16);
  const width = info.readInt32LE(0);
  // A negative height means that the rows run from the top.
  const height = Math.abs(info.readInt32LE(4));
  const bits = info.readUInt16LE(10);
  const isUncompressed = UNCOMPRESSED.includes(info.readUInt32LE(12));
  const pixelsEnd = start.readUInt32LE(10) + Math.ceil((width * bits) / 8) * height;
  reader.require(isUncompressed ? pixelsEnd : start.readUInt32LE(FILE_SIZE_AT));
  return still(width, height, bits === 32 || bits === 16);
}

export async function readBmp(reader: Reader): Promise<Header> {
  const start = await reader.bytes(0, 26);
  if (!hasText(start, 'BM')) throw corrupt('it has no BMP signature.');
  const header = await shapeOf(start, reader);
  // Many programs state the file's size wrongly, which only ImageMagick minds.
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(reader.size);
  if (start.readUInt32LE(FILE_SIZE_AT) !== reader.size) header.patches = [{ at: FILE_SIZE_AT, bytes }];
  return header;
}
