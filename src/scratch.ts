import { rmSync } from 'node:fs';
import { readdir, rm, rmdir, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { allFinished, once } from './limit.js';

// Through `default`, since a bundler that splits chunks gives a CommonJS module no other export.
const loadTmp = once(async () => (await import('tmp-promise')).default);
const live = new Set<string>();
const abandoned = new FinalizationRegistry<string>((folder) => void remove(folder).catch(() => {}));

async function remove(folder: string): Promise<void> {
  // Most folders hold only files, which go in a third of the time that `rm` takes.
  await removeFlat(folder).catch(() => rm(folder, { recursive: true, force: true }));
  live.delete(folder);
}

async function removeFlat(folder: string): Promise<void> {
  await allFinished((await readdir(folder)).map((name) => unlink(join(folder, name))));
  await rmdir(folder);
}

process.once('exit', () => {
  for (const folder of live) rmSync(folder, { recursive: true, force: true });
});

/** A private temp folder. One that is never disposed goes when it is collected, or at exit. */
export class Scratch {
  #count = 0;

  private constructor(readonly folder: string) {
    live.add(folder);
    abandoned.register(this, folder, this);
  }

  static async create(): Promise<Scratch> {
    const { dir } = await loadTmp();
    return new Scratch((await dir({ prefix: 'stash-magic', keep: true })).path);
  }

  /** A fresh path. No text from users goes into it, so it is safe to hand to a program. */
  file(extension?: string): string {
    const suffix = extension && /^[a-z0-9]{1,16}$/i.test(extension) ? `.${extension}` : '';
    return join(this.folder, `file${this.#count++}${suffix}`);
  }

  /** For a folder that has to outlive `work`, unless that fails. */
  disposeOnFailure<T>(work: Promise<T>): Promise<T> {
    return work.catch((error) => this.dispose().then(() => Promise.reject(error)));
  }

  async dispose(): Promise<void> {
    abandoned.unregister(this);
    await remove(this.folder);
  }
}

export async function withScratch<T>(work: (scratch: Scratch) => Promise<T>): Promise<T> {
  const scratch = await Scratch.create();
  try {
    return await work(scratch);
  } finally {
    await scratch.dispose();
  }
}
