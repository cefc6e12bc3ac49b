export { type ImageProps, imageProps, nextImageProps, pictureProps } from '../html/image/props.js';
export type { FieldProps } from '../html/markup.js';
export { StashField, type StashFieldProps } from './field.js';
export { StashImage, type StashImageProps, StashPicture } from './image.js';
