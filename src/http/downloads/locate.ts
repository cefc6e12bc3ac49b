import type { StoredFile } from '../../attachment/format/index.js';
import {
  checkStyleName,
  decodeSegment,
  isLocation,
  layoutKey,
  locationOf,
  parseName,
  splitFolder,
  stemOf,
} from '../../attachment/format/index.js';
import type { StashModel } from '../../attachment/model/index.js';
import { currentTenant, isClaimed, tableHashOf } from '../../attachment/model/index.js';
import type { Attacher } from '../../attachment/record/index.js';
import { attachersOf } from '../../attachment/record/index.js';

/** A file that a committed row names. No path reaches the storage except through one. */
export interface Located {
  attacher: Attacher;
  file: StoredFile;
  style?: string;
}

/**
 * `<Model>/<id>/<file>`, whatever the layout. The folder is the one that the row records, which may be an earlier
 * name of the class, or another class's on the same table.
 */
export async function locateByRoute(
  models: readonly StashModel[],
  path: string,
): Promise<Located | undefined> {
  const [folder = '', segment = '', name = '', excess] = path.split('/');
  if (excess !== undefined || folder.startsWith('.') || !name.includes('.')) return undefined;
  const named = modelNamedIn(models, path);
  // A name that was given is the same in every build, so its folder is that table's alone.
  const mayOwn = (model: StashModel) => !named?.options.name || tableHashOf(model) === tableHashOf(named);
  const others = models.filter((model) => model !== named && mayOwn(model));

  let found: Located | undefined;
  for (const model of named ? [named, ...others] : others) {
    // Another class is asked only if it may know how to make the style.
    if (found && ![...model.attachments.values()].some(({ styles }) => styles.has(found?.style ?? '')))
      continue;
    const located = (await attachersFor(model, segment)).flatMap(
      (attacher) => fileAt(attacher, path, name) ?? [],
    )[0];
    if (located && (!located.style || located.attacher.attachment.styles.has(located.style))) return located;
    found ??= located;
  }
  return found;
}

export function modelNamedIn(models: readonly StashModel[], path: string): StashModel | undefined {
  const { base } = splitFolder(path.slice(0, Math.max(path.indexOf('/'), 0)));
  return models.find(({ baseFolder }) => baseFolder === base);
}

function fileAt(attacher: Attacher, path: string, name: string): Located | undefined {
  const { attachment, savedId: id } = attacher;
  // Another attachment's unreadable column must not keep this file from being served.
  const files = attachment.attr === parseName(name).attr ? attacher.stored : (attacher.readable ?? []);
  for (const file of files) {
    const prefix = `${stemOf(attachment.attr, file)}.`;
    const style = name === file.name ? undefined : name.slice(prefix.length);
    if (style !== undefined && !(name.startsWith(prefix) && isStyleOf(file, style))) continue;
    // The two differ for a tenant's file that was stored before its model declared tenants.
    const paths = [
      attachment.routeOf(id, file, style),
      `${locationOf(attachment.modelFolderOf(file), id)}/${name}`,
    ];
    if (paths.includes(path)) return { attacher, file, style };
  }
  return undefined;
}

/** A key under a custom layout. It takes a template that holds the id, since only the row can vouch for it. */
export async function locateByLayout(
  models: readonly StashModel[],
  key: string,
): Promise<Located | undefined> {
  for (const { model, attr, options, storage } of models.flatMap(({ attachments }) => [
    ...attachments.values(),
  ])) {
    const segment = typeof options.layout === 'string' && storage.url ? idIn(options.layout, key) : undefined;
    const attacher = (await attachersFor(model, segment)).find(({ attachment }) => attachment.attr === attr);
    for (const file of attacher?.stored ?? []) {
      const index = attacher?.attachment.recordedKeys(attacher.savedId, file).indexOf(key) ?? -1;
      if (attacher && index !== -1) return { attacher, file, style: file.styleNames?.[index - 1] };
    }
  }
  return undefined;
}

/**
 * The tenant whose folder a path lies in. A visitor wrote that path, so only a tenant that has stored a file is
 * believed, and the application's own tenant comes first.
 */
export async function tenantIn(models: readonly StashModel[], path: string): Promise<string | undefined> {
  const storages = new Set(models.flatMap((model) => (model.options.tenants ? model.storages : [])));
  const folder = path
    .split('/')
    .slice(0, -1)
    .find((part) => part.includes('@') && isLocation(`${part}/`));
  if (currentTenant() !== undefined || !folder || folder.length > 255) return currentTenant();
  for (const storage of storages) if (await isClaimed(storage, folder)) return splitFolder(folder).tenant;
  return undefined;
}

async function attachersFor(model: StashModel, segment = ''): Promise<Attacher[]> {
  const id = decodeSegment(segment);
  if (!id || id.includes('\0') || (model.options.tenants && currentTenant() === undefined)) return [];
  const record = await model.adapter.find(model.Model, id);
  // Databases also find record 1 for `01`, or ignore case. One file has one path.
  return record && String(model.adapter.id(record)) === id ? attachersOf(record) : [];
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
