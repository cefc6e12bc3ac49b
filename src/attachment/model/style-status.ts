import { isGeometry } from '../../image/builder/geometry.js';
import type { StoredFile } from '../format/index.js';
import { checkStyleName, isQueued } from '../format/index.js';
import type { Attachment } from './attachment.js';
import type { Style } from './styles.js';
import { onDemandStyle } from './styles.js';

/** How a file comes to have a style. */
export interface StyleStatus {
  /** The name that it is stored under. */
  name: string;
  /**
   * `declared`: at upload. `queued`: by a worker that has not run yet. `lazy` and `onDemand`: at its first
   * request. `built`: only by a builder, usually in `afterStash`. `impossible`: not from this file.
   */
  kind: 'declared' | 'queued' | 'lazy' | 'onDemand' | 'built' | 'impossible';
  /** How to make it, unless only a builder knows. */
  style?: Style;
}

/** A style's name holds a dot followed by a letter, which a geometry string never does. */
const isOnDemand = (wanted: string) => !/\.[a-z]/i.test(wanted) && isGeometry(wanted);

/** What a style's name or a geometry string stands for, for this file. No I/O. */
export function styleStatus(attachment: Attachment, file: StoredFile, wanted: string): StyleStatus {
  const declared = attachment.styles.get(wanted);
  if (declared) {
    const eager = isQueued(file) ? 'queued' : 'declared';
    const kind = attachment.canMake(declared, file) ? (declared.lazy ? 'lazy' : eager) : 'impossible';
    return { name: wanted, kind, style: declared };
  }
  if (!isOnDemand(wanted)) return { name: checkStyleName(wanted), kind: isQueued(file) ? 'queued' : 'built' };
  const style = onDemandStyle(wanted, file);
  return { name: style.name, kind: attachment.canDraw(file) ? 'onDemand' : 'impossible', style };
}

/** The stored name of a style or geometry string. A malformed name is refused even when there is no file. */
export function styleName(
  { attachment }: { attachment: Attachment },
  file: StoredFile | undefined,
  wanted?: string,
): string | undefined {
  if (!wanted) return undefined;
  if (file) return styleStatus(attachment, file, wanted).name;
  return isOnDemand(wanted) ? undefined : checkStyleName(wanted);
}
