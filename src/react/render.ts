import { createElement, type ReactNode } from 'react';
import type { Markup } from '../html/markup.js';

/** The inputs are uncontrolled, because the widget changes them. */
const REACT_NAMES: Record<string, string> = {
  class: 'className',
  maxlength: 'maxLength',
  value: 'defaultValue',
  checked: 'defaultChecked',
};
const URL_ATTRIBUTES = /^(?:src|href|data-(?:preview-)?url)$/;

export function toReact(node: Markup | string): ReactNode {
  if (typeof node === 'string') return node;
  const props = Object.entries(node.attributes).map(([name, value]) => [
    REACT_NAMES[name] ?? name,
    value === true && name.startsWith('data-') ? '' : value,
  ]);
  return createElement(node.tag, Object.fromEntries(props), ...node.children.map(toReact));
}

export function toDom(node: Markup | string): Node {
  if (typeof node === 'string') return document.createTextNode(node);
  const element = document.createElement(node.tag);
  for (const [name, value] of Object.entries(plainAttributes(node))) element.setAttribute(name, value);
  (element instanceof HTMLTemplateElement ? element.content : element).append(...node.children.map(toDom));
  return element;
}

export function plainAttributes({ attributes }: Markup): Record<string, string> {
  return Object.fromEntries(
    Object.entries(attributes).map(([name, value]) => [name, value === true ? '' : value]),
  );
}

export const isErrors = (node: Markup | string) =>
  typeof node !== 'string' && node.attributes.class === 'stash-errors';

/** The same for two renderings of the same files. It skips the errors, and the URLs, whose signatures vary. */
export function signatureOf(markup: Markup): string {
  return JSON.stringify(markup, (name, value) => {
    if (URL_ATTRIBUTES.test(name) || name === 'aria-invalid' || name === 'aria-describedby') return undefined;
    return value?.attributes && isErrors(value) ? undefined : value;
  });
}
