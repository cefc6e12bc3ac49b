/** Reads a stream of bytes from one delimiter to the next, in constant memory. */
export class Splitter {
  /** Set when the bytes ran out before the delimiter came. */
  ended = false;
  #buffer: Buffer = Buffer.alloc(0);
  #failure?: unknown;

  constructor(private readonly chunks: AsyncIterator<Uint8Array>) {}

  /** The bytes before the next `delimiter`, which is then skipped. */
  async *until(delimiter: string): AsyncGenerator<Buffer> {
    for (;;) {
      const found = this.#buffer.indexOf(delimiter, 0, 'latin1');
      // The end of the buffer may be the start of a delimiter.
      const tail = Math.max(this.#buffer.length - delimiter.length + 1, 0);
      const end = found >= 0 ? found : this.#buffer.indexOf(delimiter.charCodeAt(0), tail);
      const piece = this.#take(end >= 0 ? end : this.#buffer.length);
      if (found >= 0) this.#take(delimiter.length);
      if (piece.length) yield piece;
      if (found >= 0) return;
      if (!(await this.#fill())) break;
    }
    this.ended = true;
    yield this.#take(this.#buffer.length);
  }

  /** The same bytes in one piece, or nothing if there are more than `maxSize`. */
  async collect(delimiter: string, maxSize: number): Promise<Buffer | undefined> {
    const pieces: Buffer[] = [];
    let size = 0;
    for await (const piece of this.until(delimiter)) {
      size += piece.length;
      if (size > maxSize) return undefined;
      pieces.push(piece);
    }
    return Buffer.concat(pieces);
  }

  /** The next `length` bytes, or all that are left. They are not consumed. */
  async peek(length: number): Promise<string> {
    while (this.#buffer.length < length && (await this.#fill()));
    return this.#buffer.toString('latin1', 0, length);
  }

  /** Repeats a read error, which a file's stream does not report once it is destroyed. */
  throwIfFailed(): void {
    if (this.#failure) throw this.#failure;
  }

  #take(length: number): Buffer {
    const taken = this.#buffer.subarray(0, length);
    this.#buffer = this.#buffer.subarray(length);
    return taken;
  }

  async #fill(): Promise<boolean> {
    const { done, value } = await this.chunks.next().catch((error) => {
      this.#failure = error;
      throw error;
    });
    if (done) return false;
    const chunk = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    this.#buffer = this.#buffer.length ? Buffer.concat([this.#buffer, chunk]) : chunk;
    return true;
  }
}

export async function skip(pieces: AsyncIterator<Buffer>): Promise<void> {
  while (!(await pieces.next()).done);
}
