import { defineElement } from './element.js';

export { imageProps, pictureProps } from '../html/image/props.js';
export { configure, type WidgetOptions } from './options.js';
export type { WidgetText } from './text.js';

// A server that renders the page has no custom elements, and importing this does nothing there.
if (typeof customElements !== 'undefined') defineElement();
