import { existsSync, type Stats } from 'node:fs';
import { link, stat, utimes } from 'node:fs/promises';
import { dirname } from 'node:path';

/** A smaller file is copied in less time than the checks take. */
const MIN_SIZE = 256 * 1024;

/** Under SELinux, and on other systems, a linked file keeps the access rules of the folder that it was made in. */
const linksAreSafe = process.platform === 'linux' && !existsSync('/sys/fs/selinux/enforce');

/**
 * Gives a scratch file a second name, so that its bytes are written only once. False if the result would differ
 * from a copy in any way that matters, or if the two are on different disks.
 */
export async function linkScratch(source: string, stats: Stats, target: string, mode: number) {
  // Where everyone may read and only the owner may write, a folder's default ACL has nothing to add.
  const isPublic = (mode & 0o077) === 0o044;
  if (!linksAreSafe || !isPublic || !stats.isFile() || stats.nlink > 1 || stats.size < MIN_SIZE) return false;
  try {
    if ((await stat(dirname(target))).gid !== stats.gid) return false;
    // Recovery takes a stage's age from its files.
    await utimes(source, new Date(), new Date());
    await link(source, target);
    return true;
  } catch {
    return false;
  }
}
