import type { Settings } from '../settings.js';
import type { Point } from './box.js';
import type { Original } from './picture.js';

export interface Workspace {
  /** Exactly as large as the image on the screen. */
  element: HTMLElement;
  original: Original;
  settings: Settings;
  /** The field's text so far. */
  value: string;
  /** Takes the field's new text, and the same in words. */
  report(value: string, words: string): void;
}

/** Draws its handles on the image, and gives the element that takes the keyboard. */
export type Editor = (workspace: Workspace) => HTMLElement;

const ARROWS = new Map<string, Point>([
  ['ArrowLeft', { x: -1, y: 0 }],
  ['ArrowRight', { x: 1, y: 0 }],
  ['ArrowUp', { x: 0, y: -1 }],
  ['ArrowDown', { x: 0, y: 1 }],
]);

export function onArrow(element: HTMLElement, listener: (direction: Point, withShift: boolean) => void) {
  element.addEventListener('keydown', (event) => {
    const direction = ARROWS.get(event.key);
    if (!direction) return;
    event.preventDefault();
    listener(direction, event.shiftKey);
  });
}
