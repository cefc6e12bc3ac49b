import { invalidOption } from '../errors.js';
import type { Attributes, Markup } from './markup.js';

type Child = Markup | string | false | null | undefined;

const VOID_TAGS = new Set(['img', 'input', 'source']);
const ENTITIES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

/** Attributes and children that are `false`, `null` or `undefined` are left out. */
export function tag(name: string, values: Attributes, ...children: (Child | Child[])[]): Markup {
  const attributes: Markup['attributes'] = {};
  for (const [key, value] of Object.entries(values)) {
    if (!/^[a-z_:@][\w:.@-]*$/i.test(key)) throw invalidOption('An HTML attribute', 'a plain name', key);
    if (value != null && value !== false) attributes[key] = value === true || String(value);
  }
  return {
    tag: name,
    attributes,
    children: children.flat().filter((child) => !!child) as Markup['children'],
  };
}

export const input = (values: Attributes) => tag('input', values);
export const span = (text: string, className?: string) => tag('span', { class: className }, text);

export function toHtml(node: Markup | string): string {
  if (typeof node === 'string') return node.replace(/[&<>"']/g, (mark) => ENTITIES[mark] ?? mark);
  const attributes = Object.entries(node.attributes).map(([name, value]) =>
    value === true ? ` ${name}` : ` ${name}="${toHtml(value)}"`,
  );
  const start = `<${node.tag}${attributes.join('')}`;
  return VOID_TAGS.has(node.tag)
    ? `${start} />`
    : `${start}>${node.children.map(toHtml).join('')}</${node.tag}>`;
}
