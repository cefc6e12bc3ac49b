import { copyFile, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Scratch } from '../../scratch.js';
import { type Deadline, ImageFailure, JPEG_DAMAGE, tooLarge } from '../failures.js';
import { runProgram } from '../program.js';
import type { Installation } from './locate.js';

/**
 * By default glibc maps and unmaps every image buffer, and half of a job goes on page faults. These
 * make it reuse one heap. Other C libraries ignore them.
 */
const ONE_HEAP = 'glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=1073741824';
/** Quicker on a busy machine. An idle virtual machine must first get such pages back from its host. */
const HUGE_PAGES = 'glibc.malloc.hugetlb=1';

const OVER_LIMIT =
  /exceeds (user )?limit|cache resources exhausted|memory allocation failed|list length exceeds/i;

/** In a file name, ImageMagick gives a meaning to `%d`, `[0]`, `*` and more. */
const PLAIN_PATH = /^(?:[A-Z]:)?[\w ./\\-]+$/;

export const isPlainPath = (path: string) => PLAIN_PATH.test(resolve(path));

/** What one job works with: a program, a scratch folder and a time limit. */
export class Session {
  constructor(
    readonly installation: Installation,
    readonly scratch: Scratch,
    readonly deadline: Deadline,
    private readonly wasIdle = false,
  ) {}

  /** Warnings are ignored, unless they report missing pixels. */
  async run(args: readonly string[]): Promise<void> {
    const env = {
      GLIBC_TUNABLES: [ONE_HEAP, !this.wasIdle && HUGE_PAGES, process.env.GLIBC_TUNABLES]
        .filter(Boolean)
        .join(':'),
      // A killed process cannot delete its pixel cache, but the scratch folder goes in any case.
      MAGICK_TEMPORARY_PATH: this.scratch.folder,
      // Threads that spin while they wait take the cores from other jobs.
      OMP_WAIT_POLICY: 'passive',
      LC_MESSAGES: 'C',
    };
    const { binary } = this.installation;
    const { command, stderr, exitCode } = await runProgram(binary, args, this.deadline, env);
    // An error inside parentheses does not always reach the exit code.
    if (exitCode === 0 && !JPEG_DAMAGE.test(stderr) && !stderr.includes('@ error/')) return;
    const failure = new ImageFailure('ImageMagick failed', command, stderr);
    if (!OVER_LIMIT.test(stderr)) throw failure;
    const fix = "Ask for a smaller size, or raise the limits in ImageMagick's policy.xml.";
    throw tooLarge(`it is over a resource limit of ImageMagick. ${fix}`, failure);
  }

  async save(bytes: Buffer, extension?: string): Promise<string> {
    const path = this.scratch.file(extension);
    await writeFile(path, bytes);
    return path;
  }

  /** A path to the same bytes that ImageMagick takes literally. */
  async plain(path: string): Promise<string> {
    if (isPlainPath(path)) return resolve(path);
    const copy = this.scratch.file();
    await copyFile(path, copy);
    return copy;
  }
}
