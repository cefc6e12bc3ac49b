import type { StoredFile } from '../../attachment/format/index.js';
import { checkStyleName, decodeSegment, layoutKey, ownerOf, stemOf } from '../../attachment/format/index.js';
import type { Attachment, StashModel } from '../../attachment/model/index.js';
import { type Attacher, attacherOf } from '../../attachment/record/index.js';

/** A file that a committed row names. No path reaches the storage except through one. */
export interface Located {
  attacher: Attacher;
  file: StoredFile;
  style?: string;
}

/** `<Model>/<id>/<file>`, whatever the layout. */
export async function locateByRoute(model: StashModel, path: string): Promise<Located | undefined> {
  const [folder, segment = '', name = '', excess] = path.split('/');
  const attachment = model.attachments.get(ownerOf(name).attr);
  if (folder !== model.folder || excess !== undefined || !attachment) return undefined;
  const attacher = await findAttacher(attachment, segment);
  if (!attacher) return undefined;
  for (const file of attacher.stored) {
    if (name === file.name) return { attacher, file };
    const prefix = `${stemOf(attachment.attr, file)}.`;
    const style = name.slice(prefix.length);
    if (name.startsWith(prefix) && isStyleOf(file, style)) return { attacher, file, style };
  }
  return undefined;
}

/** A key under a custom layout. It takes a template that holds the id, since only the row can vouch for it. */
export async function locateByLayout(attachment: Attachment, key: string): Promise<Located | undefined> {
  const { layout } = attachment.options;
  const segment = typeof layout === 'string' ? idIn(layout, key) : undefined;
  const attacher = segment ? await findAttacher(attachment, segment) : undefined;
  if (!attacher) return undefined;
  for (const file of attacher.stored) {
    for (const style of [undefined, ...(file.styleNames ?? [])]) {
      if (attachment.keyOf(attacher.savedId, file, style) === key) return { attacher, file, style };
    }
  }
  return undefined;
}

async function findAttacher({ model, attr }: Attachment, segment: string): Promise<Attacher | undefined> {
  const id = decodeSegment(segment);
  const record = id && !id.includes('\0') ? await model.adapter.find(model.Model, id) : null;
  const attacher = record && attacherOf(record, attr);
  // Databases also find record 1 for `01`, or ignore case. One file has one path.
  return attacher && String(attacher.id) === id ? attacher : undefined;
}

function isStyleOf(file: StoredFile, style: string): boolean {
  try {
    checkStyleName(style);
    if (file.layout) layoutKey(file.layout, 1, file, style);
    return true;
  } catch {
    return false;
  }
}

/** Folder by folder, so that no pattern ever runs over a visitor's whole path. */
function idIn(layout: string, key: string): string | undefined {
  const parts = layout.split('/');
  const place = parts.findIndex((part) => /^[^:]*:id(_partition)?(?![a-z])[^:]*$/.test(part));
  if (place === -1) return undefined;
  const [, before = '', partition, after = ''] = /^(.*):id(_partition)?(.*)$/.exec(parts[place] ?? '') ?? [];
  const text = key
    .split('/')
    .slice(place, place + (partition ? 3 : 1))
    .join('/');
  const id = text.slice(before.length, text.length - after.length);
  if (!partition) return id;
  return /^\d+\/\d{3}\/\d{3}$/.test(id) ? id.replaceAll('/', '').replace(/^0+/, '') : id.split('/')[2];
}
