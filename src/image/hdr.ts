/** The brightness of white paper in an HDR image, in nits (ITU-R BT.2408). */
const REFERENCE_WHITE = 203;
/** Light up to this share of white is kept as it is. All that is brighter is compressed into the rest. */
const KNEE = 0.5;

/** SMPTE ST 2084. */
function pqToNits(value: number): number {
  const root = value ** (1 / 78.84375);
  return 10_000 * (Math.max(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125);
}

/** ITU-R BT.2100, as a screen of 1000 nits shows it. */
function hlgToNits(value: number): number {
  const scene =
    value <= 0.5 ? value ** 2 / 3 : (Math.exp((value - 0.55991073) / 0.17883277) + 0.28466892) / 12;
  return 1000 * scene ** 1.2;
}

function toneMap(nits: number): number {
  const light = nits / REFERENCE_WHITE;
  const over = (light - KNEE) / (1 - KNEE);
  return over <= 0 ? light : KNEE + ((1 - KNEE) * over) / (1 + over);
}

/** By ITU-T H.273 transfer code: from an HDR value to the light of an ordinary screen, both from 0 to 1. */
export const HDR_CURVES: ReadonlyMap<number, (value: number) => number> = new Map([
  [16, (value: number) => toneMap(pqToNits(value))],
  [18, (value: number) => toneMap(hlgToNits(value))],
]);
