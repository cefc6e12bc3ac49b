import { create } from '../dom.js';
import { clamp, type Point, readPoint } from './box.js';
import { onArrow, type Workspace } from './editor.js';

const ARROW_MOVE = 0.02;

export function focusEditor({ element, settings, value, report }: Workspace): HTMLElement {
  const marker = element.appendChild(create('div', { class: 'stash-point' }));
  let point = readPoint(value) ?? { x: 0.5, y: 0.5 };

  function moveTo(wanted: Point) {
    const tidy = (fraction: number) => Number(clamp(fraction, 0, 1).toFixed(3));
    point = { x: tidy(wanted.x), y: tidy(wanted.y) };
    marker.style.left = `${point.x * 100}%`;
    marker.style.top = `${point.y * 100}%`;
    const percents = { x: Math.round(point.x * 100), y: Math.round(point.y * 100) };
    report(`${point.x},${point.y}`, settings.say('focusValue', percents));
  }

  function follow({ clientX, clientY, pointerId }: PointerEvent) {
    if (!element.hasPointerCapture(pointerId)) return;
    const { left, top, width, height } = element.getBoundingClientRect();
    moveTo({ x: (clientX - left) / width, y: (clientY - top) / height });
  }

  element.addEventListener('pointerdown', (event) => {
    // Leaves the keyboard with the marker.
    event.preventDefault();
    element.setPointerCapture(event.pointerId);
    follow(event);
  });
  element.addEventListener('pointermove', follow);
  onArrow(marker, ({ x, y }) => moveTo({ x: point.x + x * ARROW_MOVE, y: point.y + y * ARROW_MOVE }));
  moveTo(point);
  return marker;
}
