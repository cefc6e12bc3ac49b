import { AsyncLocalStorage } from 'node:async_hooks';
import { runAll } from '../../limit.js';
import { shared } from '../../shared.js';

export type Callback = () => Promise<unknown>;

/** Something that the running code is inside of, such as a transaction. */
export interface Frame {
  readonly owner: object;
  readonly isOpen: boolean;
}

// All kinds of frame share one AsyncLocalStorage, since each one slows every promise in the program.
const frames = shared('orm.frames', () => new AsyncLocalStorage<readonly Frame[]>());
const openFrames = () => frames.getStore()?.filter(({ isOpen }) => isOpen) ?? [];

/** The innermost comes first. */
export function framesOf<F extends Frame>(owner: object): F[] {
  return openFrames().filter((frame) => frame.owner === owner) as F[];
}

export function inside<T>(frame: Frame, work: () => T): T {
  return frames.run([frame, ...openFrames()], work);
}

/** Like `inside`, and closes the frame when `work` ends. */
export function insideUntilDone<T>(
  frame: { owner: object; isOpen: boolean },
  work: () => Promise<T>,
): Promise<T> {
  return inside(frame, async () => work()).finally(() => {
    frame.isOpen = false;
  });
}

/** Like `inside`, for the rest of the caller's own async function. */
export function enter(frame: Frame): void {
  frames.enterWith([frame, ...openFrames()]);
}

export function outside<T>(owner: object, work: () => T): T {
  const others = openFrames().filter((frame) => frame.owner !== owner);
  return frames.run(others, work);
}

/** Runs `work`, and then the tasks, even if it failed. If both fail, the error of `work` is thrown. */
export async function thenRun<T>(work: Promise<T>, tasks: Callback[]): Promise<T> {
  await runAll([() => work, () => runAll(tasks)]);
  return work;
}

/** Runs `work`, and then the tasks that code inside it has added to `postponed(owner)`. */
export function postponing<T>(owner: object, work: () => Promise<T>): Promise<T> {
  const frame = { owner, isOpen: true, tasks: [] };
  return thenRun(insideUntilDone(frame, work), frame.tasks);
}

export function postponed(owner: object): Callback[] | undefined {
  return framesOf<Frame & { tasks: Callback[] }>(owner)[0]?.tasks;
}
