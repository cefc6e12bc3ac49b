import { type ComponentProps, createElement, type ReactNode } from 'react';
import { type ImageFile, type ImageOptions, pictureProps, type StyleOf } from '../html/image/props.js';

/** Any other prop goes to the `<img>`. */
export interface StashImageProps<File extends ImageFile = ImageFile>
  extends ImageOptions,
    Omit<ComponentProps<'img'>, keyof ImageOptions | 'src' | 'srcSet' | 'children'> {
  /** A file's JSON, from `plain()` or `toJSON()`. */
  file: File | null | undefined;
  /** Default: the original. */
  styleName?: StyleOf<File>;
  /** Shown if there is no file, or it cannot have this style. */
  fallback?: ReactNode;
}

/** An `<img>` with its size, `srcset` and placeholder. It works in server and client components. */
export function StashImage<File extends ImageFile>(props: StashImageProps<File>): ReactNode {
  return partsOf(props)?.img ?? props.fallback ?? null;
}

/** The same in a `<picture>`, which offers the AVIF and WebP styles first. */
export function StashPicture<File extends ImageFile>(props: StashImageProps<File>): ReactNode {
  const parts = partsOf(props);
  return parts ? createElement('picture', null, ...parts.sources, parts.img) : (props.fallback ?? null);
}

function partsOf<File extends ImageFile>(props: StashImageProps<File>) {
  const { file, styleName, fallback: _, alt, sizes, width, height, placeholder, style, ...rest } = props;
  const picture = pictureProps(file, styleName, { alt, sizes, width, height, placeholder });
  if (!picture) return undefined;
  const { sources, img } = picture;
  return {
    sources: sources.map((source) => createElement('source', source)),
    // Lazy, or else React has the browser preload every image on the page.
    img: createElement('img', { loading: 'lazy', ...img, ...rest, style: { ...img.style, ...style } }),
  };
}
