import { added, create, loadImage } from '../dom.js';
import { type Box, clamp, readBox, readPoint, type Size } from './box.js';
import { fetchPreview, type ServerPreview } from './server-preview.js';
import { turnWebp } from './webp.js';

/** Pixels along the longer side of a preview that is drawn here. */
const PREVIEW_SIDE = 800;
/** What every browser draws, and measures as the server does. */
const WEB_IMAGE = /^image\/(?:jpeg|png|apng|gif|webp|avif|bmp|svg\+xml)$/;

/** The whole upright image, and the size in which the server measures it. */
export interface Original extends Size {
  image: HTMLImageElement | HTMLCanvasElement;
}

/** An item's preview, and the original behind it. */
export class Picture {
  readonly #frame: HTMLElement;
  readonly #objectUrl?: string;
  #serverPreview?: Promise<ServerPreview | undefined>;
  /** Set if the browser cannot draw the file, whatever its type says. */
  #isUnreadable = false;
  /** Called when the server's preview has come, which may make the file one that can be cropped. */
  onChange?: () => void;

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
    if (src) this.#show(src);
    else if (!file) void this.askServer();
    const shown = this.#frame.querySelector('img');
    if (shown && 'unsaved' in item.dataset)
      void this.#turned().then((canvas) => canvas && shown.replaceWith(canvas));
  }

  /** Shows the server's preview of a held upload that the browser cannot draw. */
  async askServer(): Promise<void> {
    const { dataset } = this.item;
    const isHeld = 'unsaved' in dataset && Boolean(dataset.url);
    const { type = '' } = dataset;
    if (!isHeld || type.startsWith('text/') || (WEB_IMAGE.test(type) && !this.#isUnreadable)) return;
    const preview = await this.#fromServer();
    // A canvas shows a crop that was made in the meantime.
    if (preview && !this.#frame.querySelector('canvas')) this.#show(preview.src);
  }

  /** A browser and the server need not agree on the size of an SVG, so a new one waits until it is saved. */
  get canFrame(): boolean {
    const { width, type = '' } = this.item.dataset;
    return Boolean(width) || (type.startsWith('image/') && !type.includes('svg'));
  }

  /** Browsers turn an image by its EXIF tag, as the server does, so both measure the same upright pixels. */
  async original(): Promise<Original> {
    const image = (await this.#turned()) ?? (await this.#load());
    const { url = '', width, height } = this.item.dataset;
    if (!width || !height) return { image, width: image.width, height: image.height };
    const size = { width: Number(width), height: Number(height) };
    if (size.width !== size.height && image.width === size.height && image.height === size.width) {
      throw new Error(`The browser shows ${url} on its side, so a box drawn on it would be wrong.`);
    }
    return { image, ...size };
  }

  async #load(): Promise<HTMLImageElement> {
    const { url = '', type = '' } = this.item.dataset;
    const own = () => loadImage(this.#objectUrl ?? url);
    const image = WEB_IMAGE.test(type) ? await own().catch(() => undefined) : undefined;
    if (image) return image;
    const preview = await this.#fromServer();
    // Safari may still draw a HEIC or a TIFF that the server cannot.
    return preview?.size ? loadImage(preview.src) : own();
  }

  async #fromServer(): Promise<ServerPreview | undefined> {
    this.#serverPreview ??= fetchPreview(this.item).catch(() => undefined);
    const preview = await this.#serverPreview;
    if (!preview) this.#serverPreview = undefined;
    Object.assign(this.item.dataset, preview?.size);
    this.onChange?.();
    return preview;
  }

  #show(src: string): void {
    const image = create('img', { src, alt: '', loading: 'lazy', decoding: 'async', draggable: 'false' });
    image.onerror = () => {
      image.remove();
      if (this.#isUnreadable) return;
      this.#isUnreadable = true;
      void this.askServer();
    };
    this.#replace(image);
  }

  #replace(picture: HTMLElement): void {
    this.#frame.querySelector('img, canvas')?.remove();
    this.#frame.append(picture);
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
    this.#replace(canvas);
  }

  release(): void {
    if (this.#objectUrl) URL.revokeObjectURL(this.#objectUrl);
    void this.#serverPreview?.then((preview) => preview && URL.revokeObjectURL(preview.src));
  }
}
