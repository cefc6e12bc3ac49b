import { createWriteStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { loadPeer } from '../../peers.js';
import { type Converter, cannotDraw } from '../convert/index.js';
import { asTiff, type Bitmap } from '../convert/tiff.js';
import { corrupt, unreadable } from '../failures.js';
import { patched } from '../headers/header.js';
import { splitGrid } from '../heif/grid.js';
import { profileToApply, spaceToApply } from '../icc.js';
import { type Size, sameSize } from '../plan/size.js';
import { readHeader } from '../probe.js';
import { open, toBitmap } from './bitmap.js';

type Failure = { code: { value: number }; message: string };
type Result<T> = (T & { code?: undefined }) | Failure;

/** The part of libheif-js that is used. Its own `HeifDecoder` logs its errors and never frees its memory. */
interface Libheif {
  heif_context_alloc(): object;
  heif_context_free(context: object): void;
  heif_context_read_from_memory(context: object, file: Uint8Array): Failure;
  heif_js_context_get_primary_image_handle(context: object): Result<object>;
  heif_image_handle_release(handle: object): void;
  heif_js_decode_image2(
    handle: object,
    colorspace: unknown,
    chroma: unknown,
  ): Result<{ image: object; channels: [Size & { stride: number; data: Uint8Array }] }>;
  heif_image_release(image: object): void;
  heif_colorspace_RGB: unknown;
  heif_chroma_interleaved_RGB: unknown;
  heif_chroma_interleaved_RGBA: unknown;
}

const UNSUPPORTED_FEATURE = 4;
/** Decoding blocks the event loop, so it is done one tile at a time. */
const PART_SIDE = 512;
/** A larger photo is kept at half its size, to bound the memory. */
const MAX_PIXELS = 64_000_000;

function checked<T>(result: Result<T>): T {
  if (!result.code?.value) return result as T;
  const { code, message } = result;
  throw code.value === UNSUPPORTED_FEATURE
    ? cannotDraw(`libheif-js cannot decode it: ${message}`)
    : corrupt(message);
}

function decode(libheif: Libheif, file: Buffer, channels: 3 | 4): Bitmap {
  const context = libheif.heif_context_alloc();
  let handle: object | undefined;
  try {
    checked(libheif.heif_context_read_from_memory(context, file));
    handle = checked(libheif.heif_js_context_get_primary_image_handle(context));
    const chroma =
      channels === 3 ? libheif.heif_chroma_interleaved_RGB : libheif.heif_chroma_interleaved_RGBA;
    const decoded = checked(libheif.heif_js_decode_image2(handle, libheif.heif_colorspace_RGB, chroma));
    const [{ width, height, stride, data }] = decoded.channels;
    const rows = Array.from({ length: height }, (_, y) =>
      data.subarray(y * stride, y * stride + width * channels),
    );
    const bitmap = { width, height, channels, frames: 1, data: Buffer.concat(rows) };
    libheif.heif_image_release(decoded.image);
    return bitmap;
  } finally {
    if (handle) libheif.heif_image_handle_release(handle);
    libheif.heif_context_free(context);
  }
}

/** Reads a HEIC through WebAssembly, for a machine that has no ImageMagick. */
export const decodeHeic: Converter = async ({ source }, scratch, deadline) => {
  // @ts-expect-error: the package has no types for this file.
  const loaded = await loadPeer('libheif-js', 'Reading HEIC', () => import('libheif-js/wasm-bundle.js'));
  const libheif: Libheif = loaded.default;
  const header = await readHeader(source);
  if (!header) throw unreadable('sharp', source.type);
  const file = patched(await readFile(source.path), header.patches);
  const fullSize = { width: header.width, height: header.height };
  const rows = (await splitGrid(file, PART_SIDE)) ?? [[{ ...fullSize, file: async () => file }]];
  const kept = (length: number) => (header.pixels > MAX_PIXELS ? Math.ceil(length / 2) : length);
  const channels = header.alpha ? 4 : 3;
  const [width, height] = [kept(header.width), kept(header.height)];
  const data = Buffer.alloc(width * height * channels);

  let y = 0;
  for (const row of rows) {
    let x = 0;
    for (const part of row) {
      deadline.left();
      const to = { width: kept(x + part.width) - kept(x), height: kept(y + part.height) - kept(y) };
      let bitmap = decode(libheif, await part.file(), channels);
      if (!sameSize(bitmap, to) && to.width > 0 && to.height > 0)
        bitmap = await toBitmap(open(bitmap).resize({ ...to, fit: 'fill' }), deadline);
      const length = to.width * channels;
      for (let line = 0; line < to.height; line++)
        bitmap.data.copy(
          data,
          ((kept(y) + line) * width + kept(x)) * channels,
          line * length,
          (line + 1) * length,
        );
      x += part.width;
      await setImmediate();
    }
    y += row[0]?.height ?? 0;
  }
  const path = scratch.file();
  await pipeline(
    asTiff({ data, width, height, channels, frames: 1 }, profileToApply(header)),
    createWriteStream(path),
  );
  return { path, type: 'image/tiff', overrides: { fullSize, cicp: spaceToApply(header) && header.cicp } };
};
