import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { transform } from 'esbuild';

const MAP_COMMENT = /^\/\/# sourceMappingURL=.*\n?/m;
const DEFERRED_REQUIRE = /await Promise\.resolve\(\)\.then\(\(\) => (__toESM\(require\("[^."][^"]*"\)\))\)/g;

/**
 * Converts dist/ file by file. Bundling again would give each subpath a copy of the core, since esbuild
 * splits only ESM into chunks.
 */
export async function copyAsCommonJs(dist) {
  const files = readdirSync(dist, { recursive: true }).filter((file) =>
    /^(?!cli\b).*\.(js|d\.ts)$/.test(file),
  );
  const write = (file, text) => {
    mkdirSync(dirname(join(dist, 'cjs', file)), { recursive: true });
    writeFileSync(join(dist, 'cjs', file), text);
  };
  write('package.json', '{ "type": "commonjs" }\n');
  for (const file of files) {
    const source = readFileSync(join(dist, file), 'utf8').replace(MAP_COMMENT, '');
    write(file, file.endsWith('.js') ? await convert(source) : source);
  }
}

async function convert(source) {
  const withOwnUrl = source.replaceAll(
    'import.meta.url',
    'require("node:url").pathToFileURL(__filename).href',
  );
  const { code } = await transform(withOwnUrl, {
    format: 'cjs',
    platform: 'node',
    target: 'node20.19',
    // Jest has no import() unless it runs with a flag.
    supported: { 'dynamic-import': false },
    tsconfigRaw: { compilerOptions: { alwaysStrict: true } },
  });
  // Inside a callback, an optional peer's require() would be outside the `try` that bundlers look for.
  return code.replace(DEFERRED_REQUIRE, '$1');
}
