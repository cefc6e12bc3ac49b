// This file runs in browsers too, so it imports nothing.

export interface StyleSize {
  width: number;
  height: number;
  /** Set on a style that has effects, such as a watermark. Styles with the same effects have the same number. */
  effects?: number;
}

/** What a page needs to show an image, besides its URLs. */
export interface ImageFacts {
  sizes: Record<string, StyleSize>;
  /** Changes whenever the bytes may have. Left out where the URLs include it. */
  version?: string;
  /** A blurred preview, as a `data:` URL. */
  placeholder?: string;
}

/** The part of a file's JSON that these functions read. */
export interface ImageFile {
  name: string;
  url: string | null;
  styles: Record<string, string | null>;
  width?: number;
  height?: number;
  alt?: string;
  image?: ImageFacts;
}

export type StyleOf<File extends ImageFile> = keyof File['styles'] & string;

export interface ImageOptions {
  /** Default: the file's own `alt`, or `''`. */
  alt?: string;
  /** Default: the image's width, or the window's if that is less. */
  sizes?: string;
  /** Default: the style's own. If you give one of the two, the other follows. */
  width?: number;
  height?: number;
  /** `false` leaves the blurred preview out. */
  placeholder?: boolean;
}

export interface ImageProps {
  src: string;
  alt: string;
  width?: number;
  height?: number;
  srcSet?: string;
  sizes?: string;
  style?: { background: string };
}

export interface SourceProps {
  type: string;
  srcSet: string;
  sizes?: string;
}

export interface NextImageProps extends Pick<ImageProps, 'src' | 'alt' | 'width' | 'height'> {
  unoptimized: true;
  placeholder?: `data:image/${string}`;
}

type Maybe<T> = T | null | undefined;

/** Best first. A browser takes the first source that it can read. */
const MODERN_FORMATS = ['avif', 'webp'];

/** The props of an `<img>`, or `null` if there is no file or it cannot have this style. */
export function imageProps<File extends ImageFile>(
  file: Maybe<File>,
  style?: Maybe<StyleOf<File>>,
  options: ImageOptions = {},
): ImageProps | null {
  const src = file && urlOf(file, style);
  if (!src) return null;
  const { alt = file.alt ?? '', placeholder = true } = options;
  const size = scaled(sizeOf(file, style), options);
  const widths = widthsOf(file, style, formatOf(style || file.name));
  const preview = placeholder && file.image?.placeholder;
  return {
    src,
    alt,
    ...size,
    ...(widths.size > 1 && { srcSet: srcSetOf(widths), sizes: options.sizes ?? defaultSizes(size.width) }),
    ...(preview && { style: { background: `url(${preview}) center/cover` } }),
  };
}

/** The props of a `<picture>`'s children: a `<source>` for each better format, best first, and the `<img>`. */
export function pictureProps<File extends ImageFile>(
  file: Maybe<File>,
  style?: Maybe<StyleOf<File>>,
  options: ImageOptions = {},
): { sources: SourceProps[]; img: ImageProps } | null {
  const img = imageProps(file, style, options);
  if (!file || !img) return null;
  const shown = sizeOf(file, style);
  const rank = MODERN_FORMATS.indexOf(formatOf(style || file.name));
  const sources = MODERN_FORMATS.slice(0, rank === -1 ? undefined : rank).flatMap((format) => {
    const widths = widthsOf(file, style, format);
    // A browser prefers a source to the `<img>`, even if all of its files are too small.
    if (!shown || Math.max(...widths.keys()) < Math.min(shown.width, img.width ?? shown.width)) return [];
    const sizes = options.sizes ?? defaultSizes(img.width);
    return [{ type: `image/${format}`, srcSet: srcSetOf(widths), sizes }];
  });
  return { sources, img };
}

/**
 * The props of `next/image`. A style is already sized and compressed, so Next's optimiser is off. It would
 * refuse the `?v=` that makes a replaced picture show at once.
 */
export function nextImageProps<File extends ImageFile>(
  file: Maybe<File>,
  style?: Maybe<StyleOf<File>>,
  options: Omit<ImageOptions, 'sizes'> = {},
): NextImageProps | null {
  const props = imageProps(file, style, options);
  if (!props) return null;
  const { srcSet: _srcSet, sizes: _sizes, style: background, ...plain } = props;
  // Next warns of a placeholder on an image under 40 by 40 pixels.
  const isTiny = (props.width ?? 0) * (props.height ?? 0) < 1600;
  const placeholder = background && !isTiny && (file?.image?.placeholder as NextImageProps['placeholder']);
  return { ...plain, unoptimized: true, ...(placeholder && { placeholder }) };
}

/** Within the pixel that rounding the smaller one can cost. */
export function sameShape(a: StyleSize, b: StyleSize): boolean {
  return Math.abs(a.width * b.height - b.width * a.height) <= Math.max(a.width, a.height, b.width, b.height);
}

export function srcSetOf(urlsByWidth: ReadonlyMap<number, string | null>): string {
  const sorted = [...urlsByWidth].sort(([a], [b]) => a - b);
  return sorted.map(([width, url]) => `${url} ${width}w`).join(', ');
}

export const withVersion = (url: string, version?: string) =>
  version ? `${url}${url.includes('?') ? '&' : '?'}v=${version}` : url;

function urlOf(file: ImageFile, style: Maybe<string>): string | null {
  if (!file.styles) {
    fail('INVALID_OPTION', 'This is not the JSON of a file. Pass the row through plain(row, Model) first.');
  }
  if (style && !Object.hasOwn(file.styles, style)) {
    const declared = Object.keys(file.styles).join(', ') || 'none';
    fail('INVALID_STYLE', `${file.name} has no style '${style}'. Its attachment declares: ${declared}.`);
  }
  if (file.url === null) {
    fail(
      'PRIVATE_FILE',
      `${file.name} is private, so it has no URL. Use plain(row, { model, signed: true }).`,
    );
  }
  const url = style ? file.styles[style] : file.url;
  return url ? withVersion(url, file.image?.version) : null;
}

function sizeOf({ width, height, image }: ImageFile, style: Maybe<string>): StyleSize | undefined {
  if (style) return image?.sizes[style];
  return width && height ? { width, height } : undefined;
}

/** The URLs, by width, of the files in one format that show the same picture as `style`. */
function widthsOf(file: ImageFile, style: Maybe<string>, format: string): Map<number, string | null> {
  const shown = sizeOf(file, style);
  const widths = new Map<number, string | null>();
  for (const name of [style, ...Object.keys(file.styles)]) {
    const size = formatOf(name || file.name) === format && sizeOf(file, name);
    if (!shown || !size || widths.has(size.width)) continue;
    if (size.effects === shown.effects && sameShape(size, shown)) widths.set(size.width, urlOf(file, name));
  }
  return widths;
}

function scaled(size: StyleSize | undefined, { width, height }: ImageOptions): Partial<StyleSize> {
  if (!size) return { ...(width && { width }), ...(height && { height }) };
  const scale = width ? width / size.width : (height ?? size.height) / size.height;
  return {
    width: width ?? Math.round(size.width * scale),
    height: height ?? Math.round(size.height * scale),
  };
}

/** With no `sizes`, a browser fetches a file as wide as its window. */
const defaultSizes = (width?: number) => `(max-width: ${width}px) 100vw, ${width}px`;

const formatOf = (name: string) => name.replace(/.*\./, '').toLowerCase().replace('jpeg', 'jpg');

function fail(code: string, message: string): never {
  throw Object.assign(new Error(message), { name: 'StashError', code });
}
