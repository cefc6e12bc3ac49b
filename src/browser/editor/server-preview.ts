import { options } from '../options.js';
import { settingsOf } from '../settings.js';
import { handlerUrl } from '../upload/request.js';

export interface ServerPreview {
  /** An object URL, which the caller must revoke. */
  src: string;
  /** The original's size, if the file can be cropped. */
  size?: { width: string; height: string };
}

/** The server's picture of an item's whole file. Nothing if the server cannot draw it either. */
export async function fetchPreview(item: HTMLElement): Promise<ServerPreview | undefined> {
  const host = item.closest<HTMLElement>('stash-field');
  if (!host) return undefined;
  const settings = settingsOf(host);
  const { previewUrl, ref, unsaved } = item.dataset;
  const url = unsaved === undefined ? previewUrl : handlerUrl(settings, `/${ref}/preview`);
  if (!url) return undefined;

  const credentials = options.withCredentials ? 'include' : 'same-origin';
  const response = await fetch(url, { headers: await settings.headers(), credentials });
  if (response.headers.get('content-type') !== 'image/jpeg') return undefined;
  const [width, height] = response.headers.get('stash-original-size')?.split('x') ?? [];
  return {
    src: URL.createObjectURL(await response.blob()),
    size: width && height ? { width, height } : undefined,
  };
}
