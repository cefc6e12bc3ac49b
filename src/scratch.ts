import { rmSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';

const live = new Set<string>();
const abandoned = new FinalizationRegistry<string>((folder) => void remove(folder).catch(() => {}));

async function remove(folder: string): Promise<void> {
  await rm(folder, { recursive: true, force: true });
  live.delete(folder);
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
    // Through `default`, since a bundler that splits chunks gives a CommonJS module no other export.
    const { dir } = (await import('tmp-promise')).default;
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
