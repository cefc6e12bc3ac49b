import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { StashError, show, warn } from '../../errors.js';
import type { Runner } from '../../image/builder/builder.js';
import { isGeometry } from '../../image/builder/geometry.js';
import type { Step } from '../../image/builder/steps.js';
import { Scratch } from '../../scratch.js';
import { typeOfName } from '../../upload/names.js';
import { checkStyleName, type FileValue, fileValue, nameOf, type StoredFile } from '../format/index.js';
import { builtStyle, imageFormat, onDemandStyle, type Style, webExtension } from '../model/index.js';
import type { Attacher, Target } from '../record/index.js';
import {
  currentHook,
  fileReplaced,
  renderLater,
  restyle,
  statStored,
  withOriginal,
} from '../styles/index.js';
import { rewriteOriginal } from './rewrite.js';

/** Runs a builder's steps on one file of a record. */
export function runnerFor(target: Target, style: string | undefined): Runner<FileValue> {
  const { attacher } = target;
  if (style !== undefined) imageFormat(checkStyleName(style));
  const hook = currentHook(attacher);
  const idle = {
    label: `imageMagick(${[attacher.attachment.attr, style].filter(Boolean).map(show).join(', ')})`,
  };
  hook?.idle.add(idle);

  const start = <T>(work: Promise<T>) => {
    hook?.idle.delete(idle);
    const tracked = attacher.track(work);
    hook?.started.push(tracked);
    return tracked;
  };
  // A hook works on the committed file, whatever has been assigned or removed since.
  const saved = () => {
    const isGone = hook && !attacher.stored.some(({ key }) => target.key === undefined || key === target.key);
    if (isGone && hook.original.attacher === attacher)
      throw fileReplaced(attacher.attachment, attacher.savedId);
    return target.saved(hook !== undefined);
  };
  const makeStyle = (name: string, steps: readonly Step[]) =>
    inOrder(attacher, 'read', async () => {
      const kept = hook?.fillsGaps && (await existingStyle(attacher, saved(), name));
      const [made] = kept ? [kept] : await restyle(attacher, saved(), [builtStyle(name, steps)]);
      hook?.made.push(name);
      return made as FileValue;
    });
  const rewrite = async (steps: readonly Step[]) => {
    if (hook && !hook.mayRewrite) return fileValue(saved());
    const { file, settle } = await inOrder(attacher, 'write', () =>
      rewriteOriginal(attacher, saved(), steps, hook !== undefined),
    );
    await settle();
    return fileValue(file);
  };
  const stream = (steps: readonly Step[]) =>
    inOrder(attacher, 'read', () => {
      const file = saved();
      return streamStyle(attacher, file, builtStyle(style ?? `stream.${webExtension(file.type)}`, steps));
    });
  return {
    run: (steps) => start(style === undefined ? rewrite(steps) : makeStyle(style, steps)),
    stream: (steps) => start(stream(steps)),
  };
}

async function existingStyle({ attachment, savedId: id }: Attacher, file: StoredFile, style: string) {
  const found = await statStored(attachment, id, file, style);
  return (
    found &&
    fileValue({ name: nameOf(attachment.attr, file, style), type: typeOfName(style), size: found.size })
  );
}

const queues = new WeakMap<Attacher, { lastWrite: Promise<unknown>; all: Promise<unknown> }>();

/** Builders started together take effect in order: styles run side by side, and a rewrite alone. */
function inOrder<T>(attacher: Attacher, kind: 'read' | 'write', work: () => Promise<T>): Promise<T> {
  const { lastWrite, all } = queues.get(attacher) ?? { lastWrite: Promise.resolve(), all: Promise.resolve() };
  const result = (kind === 'write' ? all : lastWrite).then(work);
  const done = Promise.allSettled([all, result]).then(() => {});
  queues.set(attacher, { lastWrite: kind === 'write' ? done : lastWrite, all: done });
  return result;
}

export async function streamStyle(attacher: Attacher, file: StoredFile, style: Style): Promise<Readable> {
  const scratch = await Scratch.create();
  try {
    const rendered = await withOriginal(attacher, file, (original) =>
      renderLater(original, file, [style], scratch),
    );
    const stream = createReadStream(rendered.get(style.name) ?? '');
    return stream.once('close', () => void scratch.dispose().catch(warn));
  } catch (error) {
    await scratch.dispose();
    throw error;
  }
}

const making = new Map<string, Promise<unknown>>();

/** Makes a declared style, or the one that a geometry string stands for, unless it exists. Gives its name. */
export async function ensureStyle(attacher: Attacher, file: StoredFile, wanted: string): Promise<string> {
  const { attachment, savedId: id } = attacher;
  const style =
    attachment.styles.get(wanted) ?? (isGeometry(wanted) ? onDemandStyle(wanted, file) : undefined);
  if (!style) {
    const declared = [...attachment.styles.keys()].join(', ') || 'none';
    throw new StashError(
      'INVALID_STYLE',
      `${show(wanted)} is neither a geometry nor a declared style of ${attachment.attr} (${declared}).`,
    );
  }

  // Requests that arrive together share one run.
  const run = `${file.token} ${attachment.keyOf(id, file, style.name)}`;
  const make = async () =>
    (await statStored(attachment, id, file, style.name)) ?? restyle(attacher, file, [style]);
  if (!making.has(run))
    making.set(
      run,
      make().finally(() => making.delete(run)),
    );
  await making.get(run);
  // Under a layout the column lists the styles, and a shared run has told only its own record.
  if (file.layout && !attacher.stored.some((each) => each.styleNames?.includes(style.name))) {
    const { adapter, Model } = attachment.model;
    const fresh = await adapter.find(Model, id);
    if (fresh) attacher.load({ [attachment.attr]: adapter.read(fresh, attachment.attr) });
  }
  return style.name;
}
