import { fileUrl } from '../../attachment/access/index.js';
import { extensionOf, type StoredFile } from '../../attachment/format/index.js';
import type { Attacher, Target } from '../../attachment/record/index.js';
import { placeholderUrl } from '../../image/metadata.js';
import type { AttributeValue, Markup } from '../markup.js';
import { tag, toHtml } from '../render.js';
import { shownFile, shownFiles } from '../shown.js';
import { imageFacts, sizeOf } from './facts.js';
import { pictureProps, type StyleSize, sameShape, srcSetOf } from './props.js';

/** HTML attributes, of which these have a meaning of their own. */
export interface ImageTagOptions {
  /**
   * `true` offers every declared style of the same format and shape, and a list offers those styles or
   * geometries. Either adds `width`, `height` and the placeholder. Giving `sizes` implies `true`.
   */
  srcset?: boolean | string | readonly string[];
  sizes?: string;
  /** `true` gives the style's own. */
  width?: AttributeValue;
  height?: AttributeValue;
  /** Shows the file's ThumbHash until the image has loaded. */
  placeholder?: boolean;
  [attribute: string]: AttributeValue | readonly string[];
}

export function imageTag(target: Target, style: string | undefined, html: ImageTagOptions): string {
  const img = imageMarkup(target, style, html);
  return img ? toHtml(img) : '';
}

/** An `<img>` in a `<picture>` that offers the AVIF and WebP styles first. */
export function pictureTag(target: Target, style: string | undefined, html: ImageTagOptions): string {
  const { attacher } = target;
  const file = shownFile(target);
  const { styles } = attacher.attachment;
  const [width, height] = [html.width, html.height].map(
    (side) => (side !== true && Number(side)) || undefined,
  );
  const isDeclared = !style || styles.has(style);
  const json = file && isDeclared ? imageFile(attacher, file) : undefined;
  const { sources = [], img: props } = pictureProps(json, style, { sizes: html.sizes, width, height }) ?? {};
  const measured = props && {
    srcset: props.srcSet ?? false,
    sizes: props.sizes,
    width: props.width,
    height: props.height,
  };
  const placeholder = html.placeholder ?? false;
  const css = [
    html.placeholder === undefined && props?.style && `background:${props.style.background}`,
    html.style,
  ];
  const img = imageMarkup(target, style, {
    srcset: true,
    ...measured,
    ...html,
    placeholder,
    style: css.filter(Boolean).join(';'),
  });
  const offered = sources.map(({ type, srcSet, sizes }) => tag('source', { type, srcset: srcSet, sizes }));
  return img ? toHtml(tag('picture', {}, offered, img)) : '';
}

function imageFile(attacher: Attacher, file: StoredFile) {
  const urls = [...attacher.attachment.styles.keys()].map((name) => [name, fileUrl(attacher, file, name)]);
  const styles: Record<string, string | null> = Object.fromEntries(urls);
  return { ...file, url: fileUrl(attacher, file), styles, image: imageFacts(attacher, file) };
}

function imageMarkup(target: Target, style: string | undefined, html: ImageTagOptions): Markup | undefined {
  const { attacher } = target;
  const file = shownFile(target);
  const url = fileUrl(attacher, file, style);
  const src = shownFiles(attacher).foreignUrl ?? url;
  if (src === null) return undefined;
  const { srcset = html.sizes !== undefined, placeholder, ...given } = html;
  const responsive = srcset === true || Array.isArray(srcset);
  const isSized = responsive && html.width === undefined && html.height === undefined;
  const { width = isSized, height = isSized } = html;
  const isMeasured = responsive || width === true || height === true;
  const size = file && isMeasured ? sizeOf(attacher, file, style) : undefined;
  const offered = responsive && file && size && candidates(attacher, file, style, size, srcset);
  const css = [(placeholder ?? responsive) && backdrop(file, placeholder), html.style].filter(Boolean);
  const column = (suffix: string) => Reflect.get(attacher.record, `${attacher.attachment.attr}_${suffix}`);

  const values = {
    src,
    title: file?.data?.title ?? column('tooltip') ?? '',
    alt: file?.data?.alt ?? column('alternative_text') ?? '',
    srcset: typeof srcset === 'string' ? srcset : offered,
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
    width: width === true ? size?.width : width,
    height: height === true ? size?.height : height,
    style: css.join(';') || null,
  };
  return tag('img', values);
}

function candidates(
  attacher: Attacher,
  file: StoredFile,
  shown: string | undefined,
  shape: StyleSize,
  listed: unknown,
) {
  const format = extensionOf(shown ?? file.name);
  const alike = [...attacher.attachment.styles.keys()].filter((name) => extensionOf(name) === format);
  const names: (string | undefined)[] = Array.isArray(listed) ? listed : [shown, ...alike];
  const byWidth = new Map<number, string | null>();
  for (const name of names) {
    const size = sizeOf(attacher, file, name);
    if (!size || byWidth.has(size.width) || !(Array.isArray(listed) || sameShape(size, shape))) continue;
    byWidth.set(size.width, fileUrl(attacher, file, name));
  }
  return srcSetOf(byWidth) || undefined;
}

/** By default only for a JPEG or HEIC with no crop: it would show through transparency, or not match the crop. */
function backdrop(file: StoredFile | undefined, asked?: boolean): string | undefined {
  const hash = file?.metadata?.placeholder;
  if (!hash || !(asked || (/jpeg|heic/.test(file.type) && !file.data?.crop))) return undefined;
  return `background:url(${placeholderUrl(hash)}) center/cover`;
}
