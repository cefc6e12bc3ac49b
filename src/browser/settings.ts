import { options } from './options.js';
import { humanSize, type Say, translate } from './text.js';

export type Settings = ReturnType<typeof settingsOf>;

/** The element's data attributes, which override the options of `configure`. */
export function settingsOf(host: HTMLElement) {
  const { dataset } = host;
  const text = JSON.parse(dataset.text ?? '{}');
  const say: Say = (key, params) => translate({ ...options.text, ...text }, key, params);
  return {
    uploadUrl: dataset.uploadUrl ?? '',
    presignUrl: dataset.presignUrl,
    many: 'many' in dataset,
    required: 'required' in dataset,
    maxSize: Number(dataset.maxSize ?? Infinity),
    maxCount: Number(dataset.maxCount ?? Infinity),
    cropRatio: Number(dataset.cropRatio) || undefined,
    say,
    size: (bytes: number) => humanSize(bytes, host.closest<HTMLElement>('[lang]')?.lang),
    async headers(): Promise<Headers> {
      const shared = typeof options.headers === 'function' ? await options.headers() : options.headers;
      const headers = new Headers(shared);
      const own = new Headers(JSON.parse(dataset.headers ?? '{}'));
      for (const [name, value] of own) headers.set(name, value);
      return headers;
    },
  };
}
