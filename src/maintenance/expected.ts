import type { SavedFile } from '../attachment/styles/index.js';
import { DEFAULT_THUMBNAIL, methods } from '../mixin/methods.js';

/** The styles that a file must have, as far as that can be told without running the user's `afterStash`. */
export function expectedStyles({ attachment, attacher: { record }, file }: SavedFile): string[] {
  const hasDefaultHook = Reflect.get(record, 'afterStash') === methods.afterStash;
  if (hasDefaultHook && !attachment.styles.size && attachment.isImage(file)) return [DEFAULT_THUMBNAIL];
  return attachment.eagerStylesFor(file).map(({ name }) => name);
}
