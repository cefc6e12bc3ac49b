import { readFile, writeFile } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { StashError } from '../errors.js';
import type { Source } from '../image/engine.js';
import { Deadline } from '../image/failures.js';
import { RASTER_TYPES } from '../image/formats.js';
import { patched } from '../image/headers/header.js';
import { readHeader } from '../image/probe.js';
import { type Outcome, runProgram } from '../image/program.js';
import { limiter } from '../limit.js';
import type { Scratch } from '../scratch.js';
import { shared } from '../shared.js';
import { words } from './sniff/types.js';

/** ExifTool's names for coordinates and places, in EXIF, XMP, IPTC, makers' notes and QuickTime. */
const LOCATION_TAGS = words(`*Latitude *Longitude GPSCoordinates* GPSAreaInformation Location LocationName
  LocationInformation LocationCreated* LocationShown* ContentLocation* Sub-location Landmark City City2 State
  Province-State Country CountryCode Country-PrimaryLocation*`);

const DELETE_LOCATION = ['GPS:all', '*GPS*', ...LOCATION_TAGS].map((tag) => `-${tag}=`);

/** For a location in a block that cannot be edited. Keeps what decides how the picture looks, and its credit. */
const DELETE_NEARLY_ALL = words(`-all= -MotionPhotoVideo= --ICC_Profile:all -tagsFromFile @ -ColorSpaceTags
  -Orientation -Make -Model -DateTimeOriginal -Artist -Copyright`);

/** What ExifTool does not look into: the EXIF or XMP of an embedded picture, and a motion photo's video. */
const EMBEDDED_LOCATION = [
  // biome-ignore lint/suspicious/noControlCharactersInRegex: the bytes of an EXIF entry that points to GPS data
  /Exif\0\0(?:II\*\0.{0,600}?%\x88\x04\0\x01\0\0\0|MM\0\*.{0,600}?\x88%\0\x04\0\0\0\x01)/s,
  /:GPSLatitude(?:=["']|>)[+-]?\d/,
  /\xa9xyz.{4}[+-]\d\d|\0\0\0.loci\0\0\0\0|quicktime\.location\.ISO6709/s,
];

const inTurn = shared('exiftool', () => limiter(availableParallelism()));

/**
 * The path of the same picture or video with no location in it: a copy, or the source if it has none.
 * Only metadata is rewritten. Fails with `LOCATION_NOT_REMOVED` unless the result was read and found clean.
 */
export function withoutLocation(source: Source, scratch: Scratch, timeout: number): Promise<string> {
  return inTurn(async () => {
    const deadline = new Deadline(timeout);
    let found = await findLocation(source, deadline);
    if (!found) return source.path;

    const whole = await withEndMarker(source, scratch);
    // A raw photo cannot be developed without its maker's notes.
    const isExpendable = RASTER_TYPES.has(source.type) || !source.type.startsWith('image/');
    for (const args of isExpendable ? [DELETE_LOCATION, DELETE_NEARLY_ALL] : [DELETE_LOCATION]) {
      const path = scratch.file();
      const { exitCode, stderr } = await exiftool([...args, '-o', resolve(path)], whole, deadline);
      found = exitCode === 0 ? await findLocation({ path, type: source.type }, deadline) : stderr.trim();
      if (found === undefined) return path;
    }
    throw notRemoved(found);
  });
}

/** ExifTool reads a PNG that lacks its end marker, but does not rewrite one. */
async function withEndMarker(source: Source, scratch: Scratch): Promise<string> {
  const patches = source.type === 'image/png' && (await readHeader(source))?.patches;
  if (!patches) return source.path;
  const path = scratch.file();
  await writeFile(path, patched(await readFile(source.path), patches));
  return path;
}

/** Says where the file holds a location. */
async function findLocation({ path, type }: Source, deadline: Deadline): Promise<string | undefined> {
  const args = ['-json', '-n', '-G3:1', '-a', '-extractEmbedded', ...LOCATION_TAGS.map((tag) => `-${tag}`)];
  const { exitCode, stdout, stderr } = await exiftool(args, path, deadline);
  if (exitCode !== 0) throw notRemoved(stderr.trim());
  const [{ SourceFile, ...tags }]: [Record<string, unknown>] = JSON.parse(stdout);
  // A camera with no position writes zeros, dashes or nothing.
  const [tag] = Object.entries(tags).find(([, value]) => !/^(?:[\s0.,+-]*|undef)$/.test(String(value))) ?? [];
  if (tag) return `it remains in ${tag}`;
  if (!type.startsWith('image/')) return undefined;
  const bytes = await readFile(path, 'latin1');
  return EMBEDDED_LOCATION.some((pattern) => pattern.test(bytes))
    ? 'it remains in an embedded file'
    : undefined;
}

async function exiftool(args: readonly string[], path: string, deadline: Deadline): Promise<Outcome> {
  // Quiet, and tolerant of the small faults that many cameras' files have.
  const options = ['-q', '-q', '-m', '-api', 'LargeFileSupport=1'];
  const outcome = await runProgram('exiftool', [...options, ...args, resolve(path)], deadline);
  if (!outcome.isMissing) return outcome;
  throw new StashError(
    'EXIFTOOL_MISSING',
    'removeLocation needs exiftool, which is not on PATH, so the file was not stored. ' +
      'Run: apt install libimage-exiftool-perl (Debian, Ubuntu) or brew install exiftool (macOS)',
  );
}

function notRemoved(reason: string): StashError {
  return new StashError('LOCATION_NOT_REMOVED', `ExifTool could not remove the file's location: ${reason}`);
}
