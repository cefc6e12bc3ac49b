import type { FileHandle } from 'node:fs/promises';
import { corrupt } from '../failures.js';

const FIRST_WINDOW = 64 * 1024;
const LARGEST_WINDOW = 4 * 1024 * 1024;

/** No header, profile or EXIF block worth reading is larger. */
export const MAX_BLOCK = 16 * 1024 * 1024;

/** Random access to a file through a window, which grows for a format that has to be read to its end. */
export class Reader {
  #window: Buffer = Buffer.alloc(0);
  #start = 0;
  #nextLength = FIRST_WINDOW;

  constructor(
    readonly size: number,
    private readonly load: (position: number, length: number) => Promise<Buffer>,
  ) {}

  static async ofFile(file: FileHandle): Promise<Reader> {
    return new Reader((await file.stat()).size, async (position, length) => {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, position);
      return buffer.subarray(0, bytesRead);
    });
  }

  static ofBytes(bytes: Buffer): Reader {
    return new Reader(bytes.length, async (position) => bytes.subarray(position));
  }

  /** Throws unless the file has at least this many bytes. */
  require(end: number): void {
    if (end > this.size) throw corrupt('the file ends early.');
  }

  async bytes(position: number, length: number): Promise<Buffer> {
    this.require(position + length);
    if (length < 0 || length > MAX_BLOCK) throw corrupt('a header has an impossible length.');
    const loaded = this.atHand(position, length);
    if (loaded) return loaded;
    this.#window = await this.load(
      position,
      Math.min(Math.max(length, this.#nextLength), this.size - position),
    );
    this.#nextLength = Math.min(4 * this.#nextLength, LARGEST_WINDOW);
    this.#start = position;
    return this.#window.subarray(0, length);
  }

  /** The bytes, if they are in the window. It saves a long loop its waiting. */
  atHand(position: number, length: number): Buffer | undefined {
    const from = position - this.#start;
    return from >= 0 && from + length <= this.#window.length
      ? this.#window.subarray(from, from + length)
      : undefined;
  }

  /** The whole file, for a format that has to be searched. */
  all(): Promise<Buffer> {
    return this.load(0, this.size);
  }

  async byte(position: number): Promise<number> {
    return (await this.bytes(position, 1)).readUInt8();
  }
}

export function hasText(bytes: Buffer, text: string, at = 0): boolean {
  return bytes.toString('latin1', at, at + text.length) === text;
}
