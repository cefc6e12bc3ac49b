import { StashError, show } from '../../errors.js';
import { splitName } from '../../upload/names.js';
import { randomHex, type StoredFile } from './file.js';
import type { Id } from './id.js';
import { extensionOf, idSegment, stemOf } from './keys.js';

export const PLACEHOLDER = /:(id_partition|id|model|attr|style|basename|extension|hash)(?![a-z])/g;
const ORIGINAL = 'original';

/** What `layout: 'immutable'` stands for. */
const IMMUTABLE = ':model/:id/:hash/:attr.:style.:extension';

export const expandLayout = (layout: string): string => (layout === 'immutable' ? IMMUTABLE : layout);
export const hasId = (layout: string): boolean => /:id(?:_partition)?(?![a-z])/.test(layout);

/** Refuses a template that could leave the storage's root, or give two files one key. */
export function checkLayout(template: string, option: string): string {
  const problem = typeof template === 'string' ? problemWith(expandLayout(template)) : 'is not a string';
  if (!problem) return expandLayout(template);
  throw new StashError(
    'INVALID_LAYOUT',
    `${option} ${problem}; received ${show(template)}. ` +
      "Use 'immutable', or a template such as ':model/:attr/:id_partition/:style/:basename.:extension'.",
  );
}

function problemWith(template: string): string | undefined {
  const bare = template.replace(PLACEHOLDER, 'x');
  if (bare.includes(':')) return `has the unknown placeholder ${/:\w*/.exec(bare)?.[0]}`;
  const isUnsafe = (part: string) => /^$|^\.|[\\\p{Cc}]/u.test(part) || Buffer.byteLength(part) > 100;
  if (bare.split('/').some(isUnsafe)) {
    return 'must be a relative path, with no part that is empty, over 100 bytes long or starts with a dot';
  }

  const parts = template.split(/[/.]/).map((part) => Array.from(part.matchAll(PLACEHOLDER), (m) => m[1]));
  const has = (name: string) => parts.flat().includes(name);
  const standsAlone = (name: string) => parts.some((part) => part.length === 1 && part[0] === name);
  if (!has('style') || !has('extension')) return 'needs :style and :extension, or styles would collide';
  if (has('hash')) return undefined;
  // Ids may hold dots, so only a whole folder name keeps them apart.
  const idFolder = template.split('/').some((part) => /^[^:]*:id(_partition)?(?![a-z])[^:]*$/.test(part));
  if (idFolder && standsAlone('model') && standsAlone('attr')) return undefined;
  return (
    'could give two files one key: it needs :hash, or else :model and :attr each set off from other ' +
    'placeholders by / or ., and :id or :id_partition set off by /'
  );
}

/** Fills in all that is known at upload. The column keeps the result, so later changes cannot lose a file. */
export function fixLayout(template: string, model: string, attr: string, file: StoredFile): string {
  const values: Record<string, string | undefined> = {
    model,
    attr: stemOf(attr, file),
    basename: safeStem(file.originalName) || attr,
    hash: randomHex(12),
  };
  return template.replace(PLACEHOLDER, (placeholder, name) => values[name] ?? placeholder);
}

export function layoutKey(layout: string, id: Id, file: StoredFile, style?: string): string {
  const dot = style?.lastIndexOf('.');
  const stem = style?.slice(0, dot);
  if (stem?.toLowerCase() === ORIGINAL) {
    throw new StashError(
      'INVALID_STYLE',
      `Under a layout, '${style}' is the original's name. Choose another.`,
    );
  }
  const values: Record<string, string | undefined> = {
    id: idSegment(id),
    id_partition: partition(idSegment(id)),
    style: stem ?? ORIGINAL,
    extension: style?.slice((dot ?? 0) + 1) ?? extensionOf(file.name),
  };
  return layout.replace(PLACEHOLDER, (placeholder, name) => values[name] ?? placeholder);
}

/** Always three folders: `000/001/234` for a number, and `ab1/2cd/ab12cd34` for other ids. */
function partition(id: string): string {
  if (/^[1-9]\d*$/.test(id)) return id.padStart(9, '0').replace(/(\d{3})(\d{3})$/, '/$1/$2');
  const head = id.replaceAll('.', '_').padEnd(6, '_');
  return `${head.slice(0, 3)}/${head.slice(3, 6)}/${id}`;
}

function safeStem(name = ''): string {
  const letters = Array.from(splitName(name).stem.replace(/[^\p{L}\p{M}\p{N}_-]+/gu, '-'));
  while (Buffer.byteLength(letters.join('')) > 80) letters.pop();
  return letters.join('').replace(/^-+|-+$/g, '');
}
