import { HDR_CURVES } from './hdr.js';
import type { Header } from './headers/header.js';
import { hasText } from './headers/reader.js';

/** The red, green and blue of a colour space, as XYZ under D50. */
export type Primaries = readonly (readonly number[])[];

export const SRGB: Primaries = [
  [0.43607, 0.22249, 0.01392],
  [0.38515, 0.71687, 0.09708],
  [0.14307, 0.06061, 0.7141],
];

const DISPLAY_P3: Primaries = [
  [0.51512, 0.2412, -0.00105],
  [0.29198, 0.69225, 0.04189],
  [0.1571, 0.06657, 0.78407],
];

const BT2020: Primaries = [
  [0.67348, 0.27904, -0.00193],
  [0.16567, 0.67534, 0.02998],
  [0.12505, 0.04561, 0.79684],
];

const D50 = [0.9642, 1, 0.82491];
const PRIMARIES_BY_CODE = new Map([
  [9, BT2020],
  [12, DISPLAY_P3],
]);
const CHANNELS = ['r', 'g', 'b'];
const HEADER_LENGTH = 128;
const SPACES = { gray: 'GRAY', cmyk: 'CMYK', lab: 'Lab ', rgb: 'RGB ' };

const toLinear = (value: number) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);

function words(...values: (string | number)[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) {
    if (typeof value === 'string') bytes.write(value, 4 * index, 'latin1');
    else bytes.writeInt32BE(value, 4 * index);
  }
  return bytes;
}

const fixedPoint = (values: readonly number[]) => values.map((value) => Math.round(value * 65_536));

/** A version 2 display profile with these primaries and this tone curve. */
export function makeProfile(primaries: Primaries, toLight = toLinear): Buffer {
  const points = 1024;
  const table = Uint16Array.from({ length: points }, (_, i) =>
    Math.round(65_535 * toLight(i / (points - 1))),
  );
  const curve = Buffer.concat([words('curv', 0, points), Buffer.alloc(2 * points)]);
  for (const [index, value] of table.entries()) curve.writeUInt16BE(value, 12 + 2 * index);
  const tags: [string, Buffer][] = [
    ['desc', Buffer.concat([words('desc', 0, 4, 'RGB\0'), Buffer.alloc(80)])],
    ['cprt', words('text', 0, 'CC0\0')],
    ['wtpt', words('XYZ ', 0, ...fixedPoint(D50))],
  ];
  for (const [index, channel] of CHANNELS.entries()) {
    tags.push([`${channel}XYZ`, words('XYZ ', 0, ...fixedPoint(primaries[index] ?? []))]);
    tags.push([`${channel}TRC`, curve]);
  }

  let end = HEADER_LENGTH + 4 + 12 * tags.length;
  const directory = tags.map(([name, { length }]) => {
    end += length;
    return words(name, end - length, length);
  });
  const header = Buffer.alloc(HEADER_LENGTH);
  words(end, 0, 0x02100000, 'mntr', 'RGB ', 'XYZ ', 0, 0, 0, 'acsp').copy(header);
  words(...fixedPoint(D50)).copy(header, 68);
  return Buffer.concat([header, words(tags.length), ...directory, ...tags.map(([, body]) => body)]);
}

function tagOf(profile: Buffer, name: string): Buffer {
  const count = Math.min(profile.readUInt32BE(HEADER_LENGTH), 100);
  for (let at = HEADER_LENGTH + 4; at < HEADER_LENGTH + 4 + 12 * count; at += 12) {
    if (hasText(profile, name, at)) return profile.subarray(profile.readUInt32BE(at + 4));
  }
  throw new RangeError(`The profile has no ${name} tag.`);
}

function hasSrgbCurve(curve: Buffer): boolean {
  if (hasText(curve, 'para')) {
    return curve.readUInt16BE(8) === 3 && Math.abs(curve.readInt32BE(12) / 65_536 - 2.4) < 0.01;
  }
  const last = curve.readUInt32BE(8) - 1;
  return [0.05, 0.25, 0.5, 0.75].every((fraction) => {
    const index = Math.round(fraction * last);
    return last > 8 && Math.abs(curve.readUInt16BE(12 + 2 * index) / 65_535 - toLinear(index / last)) < 0.002;
  });
}

/** Judged by what the profile does, since sRGB comes under many names. */
function isSrgb(profile: Buffer): boolean {
  try {
    return CHANNELS.every((channel, index) => {
      const xyz = tagOf(profile, `${channel}XYZ`);
      const matches = (value: number, i: number) =>
        Math.abs(xyz.readInt32BE(8 + 4 * i) / 65_536 - value) < 0.002;
      return SRGB[index]?.every(matches) && hasSrgbCurve(tagOf(profile, `${channel}TRC`));
    });
  } catch {
    return false;
  }
}

/** The embedded profile, unless converting from it would change nothing, or it does not suit the image. */
export function profileToApply({ icc, channels, cicp }: Header): Buffer | undefined {
  if (cicp && HDR_CURVES.has(cicp.transfer)) return undefined;
  if (!icc || !hasText(icc, 'acsp', 36) || icc.readUInt32BE() > icc.length) return undefined;
  return hasText(icc, SPACES[channels ?? 'rgb'], 16) && !isSrgb(icc) ? icc : undefined;
}

export interface ColorSpace {
  primaries: Primaries;
  /** From a stored value to the light that it should give on an ordinary screen, both from 0 to 1. */
  toLight: (value: number) => number;
}

/** The colour space that the file names by code, unless that is sRGB or a profile takes its place. */
export function spaceToApply({ icc, cicp }: Header): ColorSpace | undefined {
  const hdr = cicp && HDR_CURVES.get(cicp.transfer);
  const primaries = cicp && PRIMARIES_BY_CODE.get(cicp.primaries);
  if (hdr) return { primaries: primaries ?? SRGB, toLight: hdr };
  return primaries && !icc ? { primaries, toLight: toLinear } : undefined;
}

/** The gamma correction that turns a PNG's values into sRGB, where they differ visibly. */
export function gammaToApply({ gamma = 0 }: Header): number | undefined {
  const correction = gamma * 2.2;
  return correction > 0.1 && correction < 10 && Math.abs(correction - 1) > 0.05 ? correction : undefined;
}
