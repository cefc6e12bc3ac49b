const ENGLISH = {
  dropOne: 'or drop or paste it here',
  dropMany: 'or drop or paste them here',
  uploading: 'Uploading {name}',
  uploaded: '{name} is uploaded.',
  cancel: 'Cancel',
  cancelled: 'The upload of {name} is cancelled.',
  retry: 'Retry',
  refused: '{name} {message}',
  failed: '{name} could not be uploaded.',
  forbidden: 'You are not allowed to upload {name}. You may need to sign in again.',
  tooLarge: '{name} is too large (at most {limit})',
  tooMany: 'There is no room for {name} (at most {max})',
  waiting: 'The form will be sent when the uploads have finished.',
  incomplete: 'Some files were not uploaded. Send the form again to go on without them.',
  remove: 'Remove',
  removed: '{name} is removed.',
  willBeRemoved: 'Will be removed',
  restore: 'Undo',
  restored: '{name} is back.',
  earlier: 'Move earlier',
  later: 'Move later',
  moved: '{name} is now number {position} of {count}.',
  action: '{action}: {name}',
  crop: 'Crop',
  cropHelp: 'Drag the box or its corners. Arrow keys move it, and with Shift they resize it.',
  cropValue: '{width} × {height} pixels, from {x}, {y}',
  focus: 'Focal point',
  focusHelp: 'Click what must stay in view, or move the point with the arrow keys.',
  focusValue: '{x}% across, {y}% down',
  apply: 'Apply',
  reset: 'Reset',
  cannotEdit: '{name} could not be opened for editing.',
};

type Params = Record<string, string | number>;

/** Each is text with `{param}` placeholders, or a function of the parameters. */
export type WidgetText = Partial<Record<keyof typeof ENGLISH, string | ((params: Params) => string)>>;
export type TextKey = keyof typeof ENGLISH;
export type Say = (key: TextKey, params?: Params) => string;

export function translate(text: WidgetText, key: TextKey, params: Params = {}): string {
  const wording = text[key] ?? ENGLISH[key];
  if (typeof wording === 'function') return wording(params);
  return wording.replace(/\{(\w+)\}/g, (all, name) => String(params[name] ?? all));
}

/** Counts as the server does: in decimal units, unless the number is plainly a binary one. */
export function humanSize(bytes: number, language?: string): string {
  const base = bytes % 1000 !== 0 && bytes % 1024 === 0 ? 1024 : 1000;
  const units = ['byte', 'kilobyte', 'megabyte', 'gigabyte', 'terabyte'];
  const power = units.findLastIndex((_, index) => index === 0 || bytes >= base ** index);
  const format = (locale?: string) =>
    (bytes / base ** power).toLocaleString(locale, {
      style: 'unit',
      unit: units[power],
      unitDisplay: power ? 'short' : 'long',
      maximumFractionDigits: 2,
    });
  try {
    return format(language);
  } catch {
    // A page's `lang` may be anything, such as en_US.
    return format();
  }
}
