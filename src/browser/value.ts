import { create, part } from './dom.js';
import { PLACEHOLDER } from './item.js';
import { settingsOf } from './settings.js';
import { handlerUrl } from './upload/request.js';

/** A field's state, as one string of JSON that `parseForm` reads. */
interface Value {
  /** Each input's name, without the field's own name before it, and its text. */
  fields: [string, string][];
  /** By identifier: what it takes to show an upload again. */
  uploads: Record<string, { name?: string; type?: string; size?: string }>;
}

const all = <T extends HTMLElement>(parent: ParentNode, selector: string) => [
  ...parent.querySelectorAll<T>(selector),
];
const inputsOf = (fieldset: ParentNode) => all<HTMLInputElement>(fieldset, '.stash-item input[name]');

/** Uploads that have reached the server, and that no save has stored yet. */
const heldItems = (fieldset: ParentNode) => all(fieldset, '.stash-item[data-unsaved]:not([data-added])');

/** `''` if it holds no upload, and says the same as `original`. */
export function readValue(host: HTMLElement, fieldset: ParentNode, original: ParentNode): string {
  const fieldsOf = (parent: ParentNode) =>
    inputsOf(parent)
      .filter((input) => input.type !== 'checkbox' || input.checked)
      .map(({ name, value }): [string, string] => [name.slice(host.dataset.name?.length), value]);
  const fields = fieldsOf(fieldset);
  const uploads = heldItems(fieldset).map(({ dataset: { ref, name, type, size } }) => [
    ref,
    { name, type, size },
  ]);
  if (!uploads.length && JSON.stringify(fields) === JSON.stringify(fieldsOf(original))) return '';
  return JSON.stringify({ fields, uploads: Object.fromEntries(uploads) } satisfies Value);
}

/** Applies a value to a copy of the server's fieldset. Fields of files that are gone are skipped. */
export function writeValue(host: HTMLElement, fieldset: ParentNode, text: string): void {
  const { fields, uploads } = parse(text);
  const list = part(fieldset, '.stash-items');
  const missing = new Map(Object.entries(uploads));
  for (const item of heldItems(fieldset)) if (!missing.delete(item.dataset.ref ?? '')) item.remove();
  for (const [identifier, file] of missing) list.append(heldItem(host, identifier, file));

  const texts = new Map(fields.map(([name, value]) => [host.dataset.name + name, value]));
  for (const input of inputsOf(fieldset).filter(({ dataset }) => dataset.field)) {
    if (input.type === 'checkbox') input.checked = texts.has(input.name);
    else input.value = texts.get(input.name) ?? input.value;
  }
  const position = (item: Element) =>
    Number(item.querySelector<HTMLInputElement>('[data-field=position]')?.value);
  list.append(...[...list.children].sort((a, b) => position(a) - position(b) || 0));
}

function parse(text: string): Value {
  const value = text.startsWith('{') && JSON.parse(text);
  if (Array.isArray(value?.fields) && value.uploads) return value;
  throw new TypeError(`A file field's value must be '' or one that the field gave; received ${text}.`);
}

function heldItem(host: HTMLElement, ref: string, { name = '', type = '', size }: Value['uploads'][string]) {
  const settings = settingsOf(host);
  const template = part<HTMLTemplateElement>(host, 'template');
  const item = document.importNode(part(template.content, '.stash-item'), true);
  const url = String(handlerUrl(settings, `/${encodeURIComponent(ref)}/download`) ?? '');
  Object.assign(item.dataset, { ref, name, type, size, url });
  item.setAttribute('aria-label', name);
  Object.assign(part(item, '.stash-name'), { href: url, textContent: name });
  part(item, '.stash-size').textContent = settings.size(Number(size));
  if (type.startsWith('image/')) {
    item.prepend(create('img', { class: 'stash-preview', src: url, alt: '', loading: 'lazy' }));
  }
  for (const input of all<HTMLInputElement>(item, 'input')) {
    input.name = input.name.replace(PLACEHOLDER, () => ref);
    if (!input.dataset.field) input.value = ref;
  }
  return item;
}
