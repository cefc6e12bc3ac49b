import { relative, sep } from 'node:path';
import { StashError, warn } from '../errors.js';
import { shared } from '../shared.js';

/** Folders that a build or an install empties, wherever they are. */
const BUILD_FOLDER = /^(?:\.(?:next|open-next|nuxt|output|svelte-kit|vercel|netlify)|node_modules)$/;
/** These are build folders only in the project itself: a whole project may lie under /build. */
const PROJECT_BUILD_FOLDER = /^(?:dist|build)$/;

const warnedRoots = shared('warnedRoots', () => new Set<string>());

/** Warns, once for each root, of a place where files would be lost or not served. `root` is a full path. */
export function warnOfBuildFolder(root: string): void {
  const [top = ''] = relative(process.cwd(), root).split(sep);
  const folder = PROJECT_BUILD_FOLDER.test(top)
    ? top
    : root.split(sep).find((name) => BUILD_FOLDER.test(name));
  const isNextPublic = top === 'public' && Boolean(process.env.NEXT_RUNTIME);
  if (!(folder || isNextPublic) || warnedRoots.has(root)) return;
  warnedRoots.add(root);
  const message = folder
    ? `UPLOADS WILL BE LOST: they are stored in ${root}, and the next build or install deletes ${folder}/. ` +
      'Give publicRoot, or the root of disk(), as a full path outside it, and move the files there.'
    : `Uploads are stored in ${root}, but Next.js serves only what public/ held when it started, and fails ` +
      "on a file that was deleted since. Use a folder outside it, such as publicRoot: 'uploads', and mount the handler.";
  warn(new StashError(folder ? 'ROOT_IN_BUILD_FOLDER' : 'ROOT_IN_NEXT_PUBLIC', message));
}
