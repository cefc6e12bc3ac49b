import type { WidgetText } from './text.js';

type HeaderValues = Record<string, string>;

export interface WidgetOptions {
  /** Replaces the widget's own strings. */
  text?: WidgetText;
  /** Sent to your server with each upload, and never to S3. A function is asked each time. */
  headers?: HeaderValues | (() => HeaderValues | Promise<HeaderValues>);
  /** Sends cookies to a handler on another origin. */
  withCredentials?: boolean;
}

export const options: WidgetOptions = {};
export const onConfigure = new Set<() => void>();

/** Sets options for every field on the page, now and later. Those that you leave out stay as they are. */
export function configure(changes: WidgetOptions): void {
  Object.assign(options, changes);
  for (const listener of onConfigure) listener();
}
