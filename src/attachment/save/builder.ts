import { show } from '../../errors.js';
import type { Runner } from '../../image/builder/builder.js';
import type { Step } from '../../image/builder/steps.js';
import { typeOfName } from '../../upload/names.js';
import { checkStyleName, type FileValue, fileValue, findByKey, nameOf } from '../format/index.js';
import { builtStyle, imageFormat, webExtension } from '../model/index.js';
import type { Attacher, Target } from '../record/index.js';
import { currentHook, savedFile } from '../styles/index.js';
import { rewriteOriginal } from './rewrite.js';

/** Runs a builder's steps on one file of a record. */
export function runnerFor(target: Target, style: string | undefined): Runner<FileValue> {
  const { attacher } = target;
  if (style !== undefined) imageFormat(checkStyleName(style));
  const hook = currentHook(attacher);
  const builder = {
    label: `imageMagick(${[attacher.attachment.attr, style].filter(Boolean).map(show).join(', ')})`,
  };
  hook?.unawaited.add(builder);

  const start = <T>(work: Promise<T>) => {
    hook?.unawaited.delete(builder);
    const tracked = attacher.track(work);
    hook?.started.push(tracked);
    return tracked;
  };
  // A hook works on the committed file, whatever has been assigned or removed since.
  const saved = () => {
    const isGone =
      target.key === undefined ? !attacher.stored.length : !findByKey(attacher.stored, target.key);
    if (isGone && hook?.saved.attacher === attacher) throw attacher.attachment.replaced(attacher.id);
    return savedFile(attacher, target.saved(hook !== undefined));
  };
  const makeStyle = (name: string, steps: readonly Step[]) =>
    inOrder(attacher, 'read', async () => {
      const source = saved();
      const kept = hook?.onlyMissing && (await source.stat(name));
      const [made] = kept ? [kept] : await source.makeStyles([builtStyle(name, steps)]);
      hook?.made.push(name);
      const fileName = nameOf(attacher.attachment.attr, source.file, name);
      return fileValue({ name: fileName, type: typeOfName(name), size: made?.size ?? 0 });
    });
  const rewrite = async (steps: readonly Step[]) => {
    if (hook && !hook.mayRewrite) return fileValue(saved().file);
    const { file, settle } = await inOrder(attacher, 'write', () => rewriteOriginal(saved(), steps));
    await settle();
    return fileValue(file);
  };
  const stream = (steps: readonly Step[]) =>
    inOrder(attacher, 'read', () => {
      const source = saved();
      return source.streamStyle(builtStyle(style ?? `stream.${webExtension(source.file.type)}`, steps));
    });
  return {
    run: (steps) => start(style === undefined ? rewrite(steps) : makeStyle(style, steps)),
    stream: (steps) => start(stream(steps)),
  };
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
