import { CropperCanvas, CropperGrid, CropperHandle, CropperSelection } from 'cropperjs';
import { create } from '../dom.js';
import { type Box, constrain, largestIn, readBox, roundBox } from './box.js';
import { onArrow, type Workspace } from './editor.js';

const CORNERS = ['nw', 'ne', 'sw', 'se'];
const SIDES = ['n', 'e', 's', 'w'];
/** The part of the image's longer side that an arrow key moves by. */
const ARROW_MOVE = 0.01;

/** Cropper follows the pointer. The box itself is kept here, in the original's pixels. */
export function cropEditor({ element, original, settings, value, report }: Workspace): HTMLElement {
  const { cropRatio: ratio, say } = settings;
  const { width, height } = original;
  const selection = mountSelection(element, ratio);
  const scale = () => element.getBoundingClientRect().width / width;
  let box = largestIn(readBox(value) ?? { x: 0, y: 0, width, height }, ratio);
  let isShowing = false;

  function show() {
    const shown = scaled(box, scale());
    isShowing = true;
    selection.$change(shown.x, shown.y, shown.width, shown.height);
    isShowing = false;
    const whole = roundBox(box, original);
    report([whole.x, whole.y, whole.width, whole.height].join(), say('cropValue', { ...whole }));
  }

  function propose(wanted: Box) {
    box = constrain(wanted, box, original, ratio);
    show();
  }

  selection.addEventListener('change', (event) => {
    // The form must not take this for a change of its own.
    event.stopPropagation();
    if (isShowing) return;
    event.preventDefault();
    propose(scaled((event as CustomEvent<Box>).detail, 1 / scale()));
  });

  onArrow(selection, (direction, resizes) => {
    const step = Math.max(width, height) * ARROW_MOVE;
    const [x, y] = [direction.x * step, direction.y * step];
    if (!resizes) return propose({ ...box, x: box.x + x, y: box.y + y });
    const wider = box.width + (ratio ? x + y : x);
    propose({ ...box, width: wider, height: ratio ? wider / ratio : box.height + y });
  });

  new ResizeObserver(() => element.isConnected && show()).observe(element);
  show();
  return selection;
}

function mountSelection(element: HTMLElement, ratio?: number): CropperSelection {
  // Not `new`: the page may have defined these elements from a Cropper of its own.
  const make = (name: string, attributes?: Record<string, string>) => create(name as 'div', attributes);
  const shape: Record<string, string> = ratio ? { 'aspect-ratio': String(ratio) } : {};
  const selection = make(CropperSelection.$name, { movable: '', resizable: '', precise: '', ...shape });
  const edges = ratio ? CORNERS : [...SIDES, ...CORNERS];
  selection.append(
    make(CropperGrid.$name, { covered: '', 'aria-hidden': 'true' }),
    make(CropperHandle.$name, { action: 'move', plain: '' }),
    ...edges.map((edge) => make(CropperHandle.$name, { action: `${edge}-resize` })),
  );
  element.appendChild(make(CropperCanvas.$name)).append(selection);
  return selection as HTMLElement as CropperSelection;
}

function scaled({ x, y, width, height }: Box, factor: number): Box {
  return { x: x * factor, y: y * factor, width: width * factor, height: height * factor };
}
