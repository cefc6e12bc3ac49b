// esbuild plugins that change how the source imports its peers.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../project.mjs';

const IMPORTED_BY_NAME = /^(@aws-sdk\/(client-s3|lib-storage)|bullmq|drizzle-orm|kysely|sequelize|typeorm)$/;

/** Users' bundlers take in a package that is installed, but forgive a missing one only inside a `try`. */
export const optionalPeers = {
  name: 'optional peers',
  setup({ onLoad }) {
    onLoad({ filter: /\.ts$/ }, ({ path }) => ({
      loader: 'ts',
      contents: readFileSync(path, 'utf8').replace(
        /(?<!async )\(\) =>(\s+)(import\('[^.'][^']*'\))/g,
        'async () => {$1try { return await $2; } catch (error) { throw error; } }',
      ),
    }));
  },
};

/**
 * Node refuses to import a name that an old version lacks, before any version check can run. So these
 * imports go through a module that checks first, and looks the names up afterwards.
 */
export const checkedPeers = {
  name: 'checked peers',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: IMPORTED_BY_NAME }, ({ path, kind, namespace }) =>
      kind === 'import-statement' && namespace !== 'peer'
        ? { path, namespace: 'peer' }
        : { path, external: true },
    );
    onLoad({ filter: /./, namespace: 'peer' }, ({ path }) => ({
      resolveDir: join(root, 'src'),
      contents: `import { checkPeer } from './peers.ts'; checkPeer('${path}'); export * from '${path}';`,
    }));
  },
};
