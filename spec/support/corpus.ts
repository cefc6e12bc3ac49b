import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { test, type uvu } from 'uvu';

/** What other tools measured of one corpus file. `null` means absent or not applicable. */
export interface Facts {
  /** Relative to the corpus, such as `orientation/Landscape_6.jpg`. */
  path: string;
  /** The absolute path. */
  file: string;
  mime: string;
  width: number | null;
  height: number | null;
  uprightWidth: number | null;
  uprightHeight: number | null;
  exifOrientation: number | null;
  frames: number | null;
  colourspace: string | null;
  iccProfile: string | null;
  hasAlpha: boolean;
  gps: boolean;
  bytes: number;
  notes: string;
}

/** The folder of real-world files that STASH_CORPUS names, if it names one. */
export const corpus = process.env.STASH_CORPUS ? resolve(process.env.STASH_CORPUS) : undefined;

/** The rows of the corpus's facts.tsv; none without a corpus. */
export const facts: Facts[] = corpus ? readTable(corpusPath('facts.tsv')).map(toFacts) : [];

export function corpusPath(path: string): string {
  if (!corpus) throw new Error(`${path} is a corpus file: set STASH_CORPUS, or use corpusTest()`);
  return join(corpus, path);
}

export function factsOf(path: string): Facts {
  const found = facts.find((row) => row.path === path);
  if (!found) throw new Error(`facts.tsv has no row for ${path}`);
  return found;
}

/** Declares a spec that counts as skipped without a corpus. `suite` defaults to uvu's `test`. */
export function corpusTest(name: string, spec: uvu.Callback<uvu.Crumbs>, suite: uvu.Test<object> = test) {
  if (corpus) suite(name, spec);
  else suite.skip(name, spec);
}

type Row = Record<string, string | undefined>;

function readTable(file: string): Row[] {
  const [columns = [], ...rows] = readFileSync(file, 'utf8')
    .split(/\r?\n/)
    .filter(Boolean)
    .map((line) => line.split('\t'));
  return rows.map((cells) => Object.fromEntries(columns.map((column, index) => [column, cells[index]])));
}

function toFacts(row: Row): Facts {
  const text = (cell?: string) => (cell && cell !== '-' ? cell : null);
  const number = (cell?: string) => (text(cell) ? Number(cell) : null);
  return {
    path: String(row.path),
    file: corpusPath(String(row.path)),
    mime: String(row.mime),
    width: number(row.width),
    height: number(row.height),
    uprightWidth: number(row.upright_width),
    uprightHeight: number(row.upright_height),
    exifOrientation: number(row.exif_orientation),
    frames: number(row.frames),
    colourspace: text(row.colourspace),
    iccProfile: text(row.icc_profile),
    hasAlpha: row.has_alpha === 'yes',
    gps: row.gps === 'yes',
    bytes: Number(row.bytes),
    notes: row.notes ?? '',
  };
}
