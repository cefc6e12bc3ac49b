import { options } from '../options.js';
import type { Settings } from '../settings.js';
import { handlerUrl } from './request.js';

/** Whether an upload has been saved or has expired. If the server cannot be asked, it has not. */
export async function isUsed(identifier: string, settings: Settings): Promise<boolean> {
  const url = handlerUrl(settings, `/${encodeURIComponent(identifier)}/status`);
  if (!url) return false;
  try {
    const credentials = options.withCredentials ? 'include' : 'same-origin';
    const response = await fetch(url, { headers: await settings.headers(), credentials });
    return (await response.json()).held === false;
  } catch {
    return false;
  }
}
