import { options } from '../options.js';
import type { Settings } from '../settings.js';
import { handlerUrl } from './request.js';

/** Whether an upload has been saved or has expired. If the server cannot be asked, it has not. */
export async function isUsed(identifier: string, settings: Settings): Promise<boolean> {
  return (await ask(settings, `/${encodeURIComponent(identifier)}/status`))?.held === false;
}

/** Nothing if the server says that it has no tus. If it cannot be asked, tus is worth a try. */
export async function resumableUrl(settings: Settings): Promise<URL | undefined> {
  const reply = await ask(settings, '/resumable');
  return reply?.resumable === false ? undefined : handlerUrl(settings, '/resumable');
}

async function ask(settings: Settings, route: string): Promise<Record<string, unknown> | undefined> {
  const url = handlerUrl(settings, route);
  if (!url) return undefined;
  try {
    const credentials = options.withCredentials ? 'include' : 'same-origin';
    return await (await fetch(url, { headers: await settings.headers(), credentials })).json();
  } catch {
    return undefined;
  }
}
