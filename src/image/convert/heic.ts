import { createWriteStream } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { type Header, patched } from '../headers/header.js';
import { hasText } from '../headers/reader.js';
import { bodyOf, cursor } from '../heif/boxes.js';
import { type Grid, readGrid } from '../heif/grid.js';
import { profileToApply, spaceToApply } from '../icc.js';
import { planJob } from '../plan/plan.js';
import { fitsIn, rotated, type Size, sameSize } from '../plan/size.js';
import { readHeader } from '../probe.js';
import { runProgram } from '../program.js';
import type { Converter } from './converter.js';
import { asTiff } from './tiff.js';

const START_CODE = Buffer.from([0, 0, 0, 1]);
const PARAMETER_SETS_AT = 22;
/** The EXIF orientation of 0 to 3 turns to the left. */
const ORIENTATIONS = [1, 8, 3, 6];
/** By ITU-T H.273 code. */
const MATRICES: Record<number, string> = { 1: 'bt709', 2: 'bt601', 5: 'bt601', 6: 'bt601', 9: 'bt2020' };
/** Enough to show that every tile decodes. */
const TO_VERIFY = { width: 16, height: 16 };

/** The tiles as the frames of one HEVC stream. */
async function hevcStream({ items }: Grid): Promise<Buffer | undefined> {
  const parts: Buffer[] = [];
  const add = (bytes: Buffer, at: number, prefixLength: number) => {
    const end = at + prefixLength + bytes.readUIntBE(at, prefixLength);
    parts.push(START_CODE, bytes.subarray(at + prefixLength, end));
    return end;
  };
  for (const id of items.tiles) {
    const config = bodyOf(items.properties(id), 'hvcC');
    if (!config) return undefined;
    for (let lists = config.readUInt8(PARAMETER_SETS_AT), at = PARAMETER_SETS_AT + 1; lists > 0; lists--) {
      const count = config.readUInt16BE(at + 1);
      at += 3;
      for (let index = 0; index < count; index++) at = add(config, at, 2);
    }
    const data = await items.data(id);
    const prefixLength = 1 + (config.readUInt8(PARAMETER_SETS_AT - 1) & 3);
    for (let at = 0; at < data.length; ) at = add(data, at, prefixLength);
  }
  return Buffer.concat(parts);
}

/** How the tiles' values become RGB. As in libheif, the default is BT.601 at full range. */
function colorOptions({ items }: Grid): string | undefined {
  const properties = [items.primary, ...items.tiles.slice(0, 1)].flatMap((id) => items.properties(id));
  const nclx = properties.find(({ name, body }) => name === 'colr' && hasText(body, 'nclx'))?.body;
  const next = nclx && cursor(nclx, 8);
  const [matrix, isFull] = next ? [MATRICES[next(2)], next(1) >> 7] : ['bt601', true];
  return matrix && `in_color_matrix=${matrix}:in_range=${isFull ? 'full' : 'limited'}`;
}

function filters({ rows, columns, width, height, tile }: Grid, to: Size, color: string): string {
  // Shrinking each tile first bounds the memory that a very large photo takes.
  const halves = fitsIn(to, { width, height }, 4) && tile.width % 4 === 0 && tile.height % 4 === 0;
  const step = halves ? 2 : 1;
  return [
    ...(halves ? ['scale=iw/2:ih/2:flags=area:in_range=full:out_range=full'] : []),
    `tile=${columns}x${rows}`,
    `crop=${Math.round(width / step)}:${Math.round(height / step)}:0:0:exact=1`,
    `scale=${to.width}:${to.height}:flags=lanczos+accurate_rnd+full_chroma_int:${color}`,
  ].join(',');
}

/** What to decode and how, unless this is a photo that is better left to libheif. */
async function prepare(file: Buffer, header: Header, needs: Size) {
  const grid = await readGrid(patched(file, header.patches));
  const properties = grid?.items.properties(grid.items.primary) ?? [];
  const color = grid && colorOptions(grid);
  const stream = grid && (await hevcStream(grid));
  if (!grid || !color || !stream || bodyOf(properties, 'imir')) return undefined;
  const turns = (bodyOf(properties, 'irot')?.readUInt8() ?? 0) & 3;
  const size = rotated(needs, 90 * turns);
  return { grid, stream, size, filter: filters(grid, size, color), orientation: ORIENTATIONS[turns] };
}

/**
 * Where ffmpeg is installed, it shrinks a phone's HEIC in about half the time that libheif takes.
 * Whatever goes wrong here leaves the file to libheif, which alone decides whether it is corrupt.
 */
export const shrinkHeic: Converter = async ({ source, outputs }, scratch, deadline) => {
  const file = await readFile(source.path);
  const header = await readHeader(source, file);
  if (!header) return undefined;
  const needs = planJob(header, outputs)[0]?.needs ?? TO_VERIFY;
  if (sameSize(needs, header) || !fitsIn(needs, header)) return undefined;
  const work = await prepare(file, header, needs).catch(() => undefined);
  if (!work) return undefined;

  const { grid, stream, size, filter, orientation } = work;
  const [input, output] = [scratch.file(), scratch.file()];
  await writeFile(input, stream);
  const args = [
    ...[
      '-v',
      'error',
      '-xerror',
      '-err_detect',
      'explode',
      '-max_pixels',
      `${2 * grid.tile.width * grid.tile.height}`,
    ],
    ...['-protocol_whitelist', 'file', '-probesize', '32', '-f', 'hevc', '-i', `file:${input}`],
    ...['-vf', filter, '-frames:v', '1', '-pix_fmt', 'rgb24', '-f', 'rawvideo', `file:${output}`],
  ];
  const { exitCode, stderr } = await runProgram('ffmpeg', args, deadline);
  const data = exitCode === 0 && !stderr ? await readFile(output) : undefined;
  if (data?.length !== 3 * size.width * size.height) return undefined;
  await pipeline(
    asTiff({ ...size, data, channels: 3, frames: 1 }, profileToApply(header)),
    createWriteStream(output),
  );
  const fullSize = { width: header.width, height: header.height };
  return {
    path: output,
    type: 'image/tiff',
    overrides: { fullSize, orientation, cicp: spaceToApply(header) && header.cicp },
  };
};
