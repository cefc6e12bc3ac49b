import { checkLayout, decodeSegment, PLACEHOLDER, parseName } from '../../attachment/format/index.js';
import type { Attachment, StashModel } from '../../attachment/model/index.js';
import { isInternal } from '../../storage/key.js';
import type { Storage } from '../../storage/storage.js';

/** A part of a storage in which a key tells whose file it is. */
export interface SearchArea {
  storage: Storage;
  folder: string;
  /** The attachment whose custom layout this is. Absent for the default layout's folder. */
  attachment?: Attachment;
  /** Undefined for a key that does not follow the layout. */
  read(key: string): { id: string; attr: string } | undefined;
}

/** `<Model>/<id>/<name>`, where files from before a custom layout stay too. */
export function defaultArea(model: StashModel, storage: Storage): SearchArea {
  const folder = `${model.folder}/`;
  return {
    storage,
    folder,
    read(key) {
      const [segment = '', name, ...deeper] = key.slice(folder.length).split('/');
      const id = decodeSegment(segment);
      return id && name && !deeper.length ? { id, attr: parseName(name).attr } : undefined;
    },
  };
}

/** Undefined unless the template spells out the model, the attachment and the id. */
export function layoutArea(attachment: Attachment): SearchArea | undefined {
  const { model, attr, many, options, storage } = attachment;
  if (typeof options.layout !== 'string' || !identifiesRow(options.layout)) return undefined;

  const known = (name: string) =>
    name === 'model' ? model.folder : name === 'attr' && !many ? attr : undefined;
  const filled = options.layout.replace(PLACEHOLDER, (placeholder, name) => known(name) ?? placeholder);
  const patterns: Record<string, string> = {
    attr: `${literal(attr)}-[a-z0-9]+`,
    hash: '[0-9a-f]{24}',
    basename: '[^/.]+',
  };
  const pattern = filled.split('/').map((part) => {
    // The id is read only from a folder that holds no other placeholder.
    const pieces = part.split(PLACEHOLDER);
    const capture = (text: string) => (pieces.length === 3 && !filled.endsWith(part) ? `(${text})` : text);
    const patternOf = (name: string) => {
      if (name === 'id') return capture('[^/]+');
      return name === 'id_partition' ? capture('[^/]+/[^/]+/[^/]+') : (patterns[name] ?? '[^/]+');
    };
    return pieces.map((piece, index) => (index % 2 ? patternOf(piece) : literal(piece))).join('');
  });
  const layout = new RegExp(`^${pattern.join('/')}$`);

  return {
    storage,
    attachment,
    folder: /^(?:[^:/]*\/)*/.exec(filled)?.[0] ?? '',
    read(key) {
      const place = isInternal(key) ? undefined : layout.exec(key)?.[1];
      const id = place && decodeSegment(unpartition(place));
      return id ? { id, attr } : undefined;
    },
  };
}

/** A key identifies its row if the template would still be valid without `:hash`. */
function identifiesRow(template: string): boolean {
  try {
    return !!checkLayout(template.replaceAll(':hash', ':basename'), 'layout');
  } catch {
    return false;
  }
}

function unpartition(place: string): string {
  if (/^\d{3,}\/\d{3}\/\d{3}$/.test(place)) return String(BigInt(place.replaceAll('/', '')));
  return place.slice(place.lastIndexOf('/') + 1);
}

function literal(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}
