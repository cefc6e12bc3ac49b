import { isQueued, type StoredFile } from '../../attachment/format/index.js';
import { type Attachment, referenceTo } from '../../attachment/model/index.js';
import type { Attacher } from '../../attachment/record/index.js';
import { outputSize } from '../../image/style.js';
import { storedPreviewUrl, versionedUrl } from '../urls.js';
import type { FieldItem } from './field-state.js';

const WEB_IMAGE = /^image\/(?:jpeg|png|apng|gif|webp|avif|bmp|svg\+xml)$/;
/** Pixels that a preview should have across. */
const PREVIEW_WIDTH = 160;

const baseOf = ({ model }: Attachment) => model.options.basePath?.replace(/\/$/, '') ?? '';

export function uploadUrl({ attachment, record }: Attacher, route = ''): string {
  const { model, attr } = attachment;
  const { locale } = model.options;
  const chosen = typeof locale === 'function' ? locale(record) : undefined;
  const { table } = referenceTo(model);
  const query = new URLSearchParams({
    model: model.name,
    ...(table && { table }),
    attr,
    ...(chosen && { locale: chosen }),
  });
  return `${baseOf(attachment)}/uploads${route}?${query}`;
}

export function originalUrl(
  attacher: Attacher,
  { held, reference, file, foreignUrl }: FieldItem,
): string | null {
  if (foreignUrl) return foreignUrl;
  return held ? `${baseOf(attacher.attachment)}/uploads/${reference}/download` : versionedUrl(attacher, file);
}

export function previewUrl(attacher: Attacher, item: FieldItem, wanted?: string): string | null {
  const { file, held } = item;
  const { attachment } = attacher;
  // Many image URLs have no extension.
  if (item.foreignUrl) return WEB_IMAGE.test(file.type) || !file.name.includes('.') ? item.foreignUrl : null;
  const hasStyles = !held && !isQueued(file);
  const declared = wanted === undefined ? undefined : attachment.styles.get(wanted);
  const isPossible = declared ? attachment.canMake(declared, file) : attachment.canDraw(file);
  const style = hasStyles && isPossible ? (wanted ?? previewStyle(attacher, file)) : undefined;
  if (style) return versionedUrl(attacher, file, style);
  return WEB_IMAGE.test(file.type) ? originalUrl(attacher, item) : serverPreviewUrl(attacher, item);
}

/** For a file that the server can draw and browsers cannot. */
export function serverPreviewUrl(
  attacher: Attacher,
  { held, reference, file, foreignUrl }: FieldItem,
): string | null {
  if (foreignUrl || WEB_IMAGE.test(file.type) || !attacher.attachment.canDraw(file)) return null;
  return held ? uploadUrl(attacher, `/${reference}/preview`) : storedPreviewUrl(attacher, file);
}

/** The smallest declared picture that is large enough, or else the largest. */
function previewStyle({ attachment, record }: Attacher, file: StoredFile): string | undefined {
  const { width = 1000, height = 1000 } = file;
  const sizes = attachment
    .plan(attachment.stylesFor(file), record, file)
    .flatMap((plan) =>
      plan.processor
        ? []
        : [{ name: plan.name, width: outputSize(plan.steps, { width, height })?.width ?? 0 }],
    )
    .sort((a, b) => a.width - b.width);
  return (sizes.find((size) => size.width >= PREVIEW_WIDTH) ?? sizes.at(-1))?.name;
}
