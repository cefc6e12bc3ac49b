import type { StoredFile } from '../attachment/format/index.js';
import type { Attacher } from '../attachment/record/index.js';
import { DEFAULT_THUMBNAIL, methods } from '../mixin/methods.js';

/** Past these, ImageMagick's stock policy may have stopped the default thumbnail. */
const SURELY_DRAWN = { side: 16_000, pixels: 60_000_000 };

/** The styles that a file must have, as far as that can be told without running the user's `afterStash`. */
export function expectedStyles({ attachment, record }: Attacher, file: StoredFile): string[] {
  const hasDefaultHook = Reflect.get(record, 'afterStash') === methods.afterStash;
  const { width = 0, height = 0 } = file;
  const isHuge = Math.max(width, height) > SURELY_DRAWN.side || width * height > SURELY_DRAWN.pixels;
  if (hasDefaultHook && !attachment.styles.size && attachment.isImage(file) && !isHuge)
    return [DEFAULT_THUMBNAIL];
  return attachment.stylesFor(file).flatMap(({ name, lazy }) => (lazy ? [] : [name]));
}
