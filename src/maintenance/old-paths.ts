import type { Id } from '../attachment/format/index.js';
import { invalidOption } from '../errors.js';

/** Where each library keeps originals by default, below the application's public folder. */
export const PRESETS = {
  file_column: { path: ':model/:attr/:id/:filename', column: undefined },
  upload_column: { path: ':model/:attr/:id/:filename', column: undefined },
  paperclip: { path: 'system/:models/:attrs/:id_partition/original/:filename', column: ':attr_file_name' },
  milton: { path: ':models/:id_partition12/:filename', column: 'filename' },
  uploadpack: { path: 'upload/:models/:id/:basename_original.:extension', column: ':attr_file_name' },
} as const;

export type Preset = keyof typeof PRESETS;

const PLACEHOLDER = /:(id_partition12|id_partition|id|models?|attrs?|filename|basename|extension)(?![a-z])/g;

export function checkPath(template: unknown): string {
  if (typeof template === 'string' && template && !template.replace(PLACEHOLDER, '').includes(':'))
    return template;
  const expected =
    'a template of :model, :models, :attr, :attrs, :id, :id_partition, :id_partition12, :filename, ' +
    ':basename and :extension';
  throw invalidOption('path', expected, template);
}

export function oldPath(
  template: string,
  file: { model: string; attr: string; id: Id; name: string },
): string {
  const [model, attr, id] = [underscore(file.model), underscore(file.attr), String(file.id)];
  const [, basename = file.name, extension = ''] = /^(.+)\.([^.]*)$/s.exec(file.name) ?? [];
  const values: Record<string, string> = {
    model,
    models: plural(model),
    attr,
    attrs: plural(attr),
    id,
    id_partition: partition(id, 9),
    id_partition12: partition(id, 12),
    filename: file.name,
    basename,
    extension,
  };
  return template.replace(PLACEHOLDER, (_, name) => values[name] ?? '');
}

export function underscore(name: string): string {
  return name.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, '_').toLowerCase();
}

/** Regular English nouns only. An irregular one goes into the template as it is. */
function plural(noun: string): string {
  if (/[^aeiou]y$/.test(noun)) return `${noun.slice(0, -1)}ies`;
  if (/(?:ss|us|x|ch|sh)$/.test(noun)) return `${noun}es`;
  return noun.endsWith('s') ? noun : `${noun}s`;
}

/** Folders of three characters: of a number padded with zeros, or of a string's start. */
function partition(id: string, length: number): string {
  const text = /^\d+$/.test(id) ? id.padStart(id.length > length ? 12 : length, '0') : id.slice(0, length);
  return text.match(/.{3}/g)?.join('/') ?? id;
}
