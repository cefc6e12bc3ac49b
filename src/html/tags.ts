import { invalidOption } from '../errors.js';

export type AttributeValue = string | number | boolean | null | undefined;
export type Attributes = Readonly<Record<string, AttributeValue>>;

const ENTITIES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

export function escapeHtml(text: unknown): string {
  return String(text).replace(/[&<>"']/g, (mark) => ENTITIES[mark] ?? mark);
}

/** Each with a space before it. `true` gives the bare name; `false`, `null` and `undefined` give nothing. */
export function attributes(values: Attributes): string {
  const written = Object.entries(values).map(([name, value]) => {
    if (!/^[a-z_:@][\w:.@-]*$/i.test(name)) throw invalidOption('An HTML attribute', 'a plain name', name);
    if (value == null || value === false) return '';
    return value === true ? ` ${name}` : ` ${name}="${escapeHtml(value)}"`;
  });
  return written.join('');
}

type Child = string | false | null | undefined;

/** The children are HTML already. */
export const tag = (name: string, values: Attributes, ...children: Child[]) =>
  `<${name}${attributes(values)}>${children.filter(Boolean).join('')}</${name}>`;
export const input = (values: Attributes) => `<input${attributes(values)} />`;
export const span = (text: string, kind?: string) => tag('span', { class: kind }, escapeHtml(text));
