import { invalidOption } from '../errors.js';

export type AttributeValue = string | number | boolean | null | undefined;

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
export function attributes(values: Readonly<Record<string, AttributeValue>>): string {
  const written = Object.entries(values).map(([name, value]) => {
    if (!/^[a-z_:@][\w:.@-]*$/i.test(name)) throw invalidOption('An HTML attribute', 'a plain name', name);
    if (value == null || value === false) return '';
    return value === true ? ` ${name}` : ` ${name}="${escapeHtml(value)}"`;
  });
  return written.join('');
}
