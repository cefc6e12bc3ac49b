// Usage: node bundle.mjs <bundler> <entry> <folder>
//
// Bundles for Node with no settings but the input, the output and the target, and prints any warnings.
import { promisify } from 'node:util';

const [name, entry, folder] = process.argv.slice(2);

const esbuild = (format, extension) => async () => {
  const { build } = await import('esbuild');
  const outfile = `${folder}/main.${extension}`;
  await build({ entryPoints: [entry], outfile, format, bundle: true, minify: true, platform: 'node' });
};

const BUNDLERS = {
  'esbuild to CommonJS': esbuild('cjs', 'cjs'),
  'esbuild to ESM': esbuild('esm', 'mjs'),

  async webpack() {
    const { default: webpack } = await import('webpack');
    // Minifying takes most of webpack's time, and esbuild's runs cover it.
    const optimization = { minimize: false };
    const options = { mode: 'production', target: 'node', entry, output: { path: folder }, optimization };
    const { errors, warnings } = (await promisify(webpack)(options)).toJson('errors-warnings');
    for (const { message } of [...errors, ...warnings]) console.error(message.split('\n')[0]);
    if (errors.length > 0) process.exitCode = 1;
  },

  async Vite() {
    const { build } = await import('vite');
    // Without noExternal, Vite would leave the library out of the bundle.
    await build({
      logLevel: 'warn',
      ssr: { noExternal: true },
      build: { ssr: entry, outDir: folder, emptyOutDir: false },
    });
  },
};

await BUNDLERS[name]();
