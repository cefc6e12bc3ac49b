import { StashError } from '../../errors.js';
import { brand } from '../../shared.js';

export type Params = Record<string, unknown>;

export interface ValidationIssue {
  attr: string;
  /** The rule that refused, such as `maxSize`. */
  code: string;
  params: Params;
  /** For visitors. It follows the field's label: "Map" + " is too large (at most 5 MB)". */
  message: string;
  /** For the developer: the cause, or what to change to accept such files. */
  details?: string;
}

export class ValidationError extends StashError {
  override name = 'ValidationError';

  constructor(readonly errors: readonly ValidationIssue[]) {
    super('VALIDATION_FAILED', errors.map(({ attr, message }) => `${attr} ${message}`).join('; '));
  }
}

brand(ValidationError, 'ValidationError');

/** Why a rule refused a file, before a message is chosen for it. */
export interface Problem {
  code: string;
  params?: Params;
  /** Replaces the built-in English, but not the user's `messages`. */
  message?: string;
  details?: string;
  /** A less exact problem, reported if the user has a message for it but none for this one. */
  insteadOf?: Problem;
}

const ENGLISH = {
  required: 'is required',
  maxCount: 'has too many files (at most {max})',
  minSize: 'is too small (at least {limit})',
  maxSize: 'is too large (at most {limit})',
  types: 'is not an accepted kind of file ({type})',
  extensions: 'must end in {allowed}',
  minWidth: 'must be at least {min} pixels wide',
  maxWidth: 'must be at most {max} pixels wide',
  minHeight: 'must be at least {min} pixels high',
  maxHeight: 'must be at most {max} pixels high',
  aspectRatio: 'must have an aspect ratio of {limit}',
  maxDuration: 'is too long (at most {limit})',
  unmeasured: 'could not be measured; please send it in another format',
  maxPixels: 'has too many pixels to be processed',
  timeout: 'took too long to process',
  notImage: 'must be an image',
  notMedia: 'must be a video or a sound recording',
  unsafe: 'is a kind of file that is not accepted, for security reasons',
  location: 'holds a location that could not be removed; please send a copy without it',
  empty: 'is empty',
  corrupt: 'is damaged or incomplete',
  locked: 'is protected by a password; please send a copy without one',
  crop: 'cannot be cropped outside its edges',
  uploadFailed: 'could not be received; please try again',
  uploadExpired: 'is no longer available; please choose the file again',
  malformed: 'could not be read from the form; please check it and send it again',
  stale: 'was changed elsewhere meanwhile; please check it and send it again',
  custom: 'is not valid',
};

const DURATION_UNITS = [
  ['hour', 3600],
  ['minute', 60],
] as const;

/** Text with `{param}` placeholders, or a function of the parameters. */
export type Message = string | ((params: Params) => string);
export type Messages = Readonly<Partial<Record<keyof typeof ENGLISH | (string & {}), Message>>>;

export interface MessageOptions {
  messages?: Messages;
  locales?: Readonly<Record<string, Messages>>;
}

/** Looks for a message in the locale, then its language, then `messages`; each in the order of `sources`. */
export function describeProblem(
  attr: string,
  { code, params = {}, message, details, insteadOf }: Problem,
  sources: readonly MessageOptions[],
  locale?: string | null,
): ValidationIssue {
  const locales = locale ? [locale, locale.replace(/[-_].*/, '')] : [];
  const tables: (Messages | undefined)[] = [
    ...locales.flatMap((name) => sources.map((source) => own(source.locales, name))),
    ...sources.map((source) => source.messages),
  ];
  const replaced = tables.map((table) => own(table, code)).find((found) => found !== undefined);
  if (replaced === undefined && insteadOf && tables.some((table) => own(table, insteadOf.code))) {
    return describeProblem(attr, insteadOf, sources, locale);
  }
  const fill = (wording: Message) =>
    typeof wording === 'function'
      ? wording(params)
      : wording.replace(/\{(\w+)\}/g, (all, name) => [own(params, name) ?? all].flat().join(', '));
  const text =
    replaced === undefined ? (message ?? fill(own(ENGLISH, code) ?? ENGLISH.custom)) : fill(replaced);
  return { attr, code, params, message: text, ...(details && { details }) };
}

/** In decimal units, unless the number is plainly a binary one: 5 * 1024 * 1024 reads as 5 MB too. */
export function humanSize(bytes: number): string {
  const base = bytes % 1000 !== 0 && bytes % 1024 === 0 ? 1024 : 1000;
  const units = ['bytes', 'kB', 'MB', 'GB', 'TB'];
  const power = Math.max(
    units.findLastIndex((_, index) => bytes >= base ** index),
    0,
  );
  return `${Number((bytes / base ** power).toFixed(2))} ${units[power]}`;
}

/** `90 seconds` or `5 minutes`: the largest unit that divides it. */
export function humanDuration(seconds: number): string {
  const [unit, length] = DURATION_UNITS.find(([, each]) => seconds >= each && seconds % each === 0) ?? [
    'second',
    1,
  ];
  return `${seconds / length} ${unit}${seconds === length ? '' : 's'}`;
}

/** `16:9`, or `1.91:1` where no small whole numbers give it. */
export function humanRatio(ratio: number): string {
  for (let down = 1; down <= 21; down++) {
    const across = Math.round(ratio * down);
    if (Math.abs(ratio * down - across) < 1e-6) return `${across}:${down}`;
  }
  return `${Number(ratio.toFixed(2))}:1`;
}

/** For an image in a format that is not taken. */
export function mustBeOneOf(formats: readonly string[]): string {
  return `must be in ${new Intl.ListFormat('en-GB', { type: 'disjunction' }).format(new Set(formats))} format`;
}

function own<T>(table: Readonly<Partial<Record<string, T>>> | undefined, key: string): T | undefined {
  return table && Object.hasOwn(table, key) ? table[key] : undefined;
}
