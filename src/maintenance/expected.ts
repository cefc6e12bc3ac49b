import type { Attacher } from '../attachment/attacher.js';
import type { StoredFile } from '../attachment/file.js';
import { methods } from '../mixin/methods.js';

const DEFAULT_THUMBNAIL = 'stash_thumb.gif';

/** The styles that a file must have, as far as that can be told without running the user's `afterStash`. */
export function expectedStyles({ attachment, record }: Attacher, file: StoredFile): string[] {
  const hasDefaultHook = Reflect.get(record, 'afterStash') === methods.afterStash;
  if (hasDefaultHook && !attachment.styles.size && attachment.isImage(file)) return [DEFAULT_THUMBNAIL];
  return attachment.stylesFor(file).flatMap(({ name, lazy }) => (lazy ? [] : [name]));
}
