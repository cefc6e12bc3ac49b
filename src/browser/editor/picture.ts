import { added, create, loadImage } from '../dom.js';
import { type Box, clamp, readBox, readPoint, type Size } from './box.js';
import { turnWebp } from './webp.js';

/** Pixels along the longer side of a preview that is drawn here. */
const PREVIEW_SIDE = 800;

/** The whole upright image, and the size in which the server measures it. */
export interface Original extends Size {
  image: HTMLImageElement | HTMLCanvasElement;
}

/** An item's preview, and the original behind it. */
export class Picture {
  readonly #frame: HTMLElement;
  readonly #objectUrl?: string;

  constructor(
    private readonly item: HTMLElement,
    private readonly file?: File,
  ) {
    const extension = /\.(\w{1,5})$/.exec(item.dataset.name ?? '')?.[1] ?? '';
    this.#frame = added(create('div', { class: 'stash-thumb', 'aria-hidden': 'true' }));
    this.#frame.append(create('span', { class: 'stash-kind' }, extension));
    item.prepend(this.#frame);

    if (file?.type.startsWith('image/')) this.#objectUrl = URL.createObjectURL(file);
    const src = this.#objectUrl ?? item.querySelector('.stash-preview')?.getAttribute('src');
    if (!src) return;
    const preview = create('img', { src, alt: '', loading: 'lazy', decoding: 'async', draggable: 'false' });
    preview.onerror = () => preview.remove();
    this.#frame.append(preview);
    if (!('unsaved' in item.dataset)) return;
    void this.#turned().then((canvas) => canvas && preview.replaceWith(canvas));
  }

  /** A browser and the server need not agree on the size of an SVG, so a new one waits until it is saved. */
  get canFrame(): boolean {
    const { width, type = '' } = this.item.dataset;
    return Boolean(width) || (type.startsWith('image/') && !type.includes('svg'));
  }

  /** Browsers turn an image by its EXIF tag, as the server does, so both measure the same upright pixels. */
  async original(): Promise<Original> {
    const { url = '', width, height } = this.item.dataset;
    const image = (await this.#turned()) ?? (await loadImage(this.#objectUrl ?? url));
    if (!width || !height) return { image, width: image.width, height: image.height };
    const size = { width: Number(width), height: Number(height) };
    if (size.width !== size.height && image.width === size.height && image.height === size.width) {
      throw new Error(`The browser shows ${url} on its side, so a box drawn on it would be wrong.`);
    }
    return { image, ...size };
  }

  /** A file on another origin may be shown but not read, and EXIF data may be damaged. */
  async #turned(): Promise<HTMLCanvasElement | undefined> {
    const { type, url = '' } = this.item.dataset;
    if (type !== 'image/webp') return undefined;
    try {
      return await turnWebp(this.file ?? (await (await fetch(url)).blob()));
    } catch {
      return undefined;
    }
  }

  /** Shows the part that the styles will be made from. */
  draw({ image, width, height }: Original, crop = '', focus = ''): void {
    const box: Box = readBox(crop) ?? { x: 0, y: 0, width, height };
    const scale = PREVIEW_SIDE / Math.max(box.width, box.height);
    const canvas = create('canvas');
    canvas.width = Math.ceil(box.width * scale);
    canvas.height = Math.ceil(box.height * scale);
    canvas.getContext('2d')?.drawImage(image, -box.x * scale, -box.y * scale, width * scale, height * scale);

    const point = readPoint(focus);
    const percent = (fraction: number) => `${clamp(fraction, 0, 1) * 100}%`;
    if (point) {
      const [x, y] = [(point.x * width - box.x) / box.width, (point.y * height - box.y) / box.height];
      canvas.style.objectPosition = `${percent(x)} ${percent(y)}`;
    }
    this.#frame.querySelector('img, canvas')?.remove();
    this.#frame.append(canvas);
  }

  release(): void {
    if (this.#objectUrl) URL.revokeObjectURL(this.#objectUrl);
  }
}
