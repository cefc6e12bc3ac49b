// Checks on the files of an installed package. Each gives a list of faults.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { readJson } from '../project.mjs';

const COMMENT = /^\s*(?:\/\/.*|\/\*[\s\S]*?\*\/)/gm;
const IMPORT =
  /(?:^(?:import|export)\b[^'"`;=]*\bfrom |^import |\bimport\()['"]((?:@[\w.-]+\/)?\w[\w:.-]*)/gm;

export function missingEntries(folder) {
  const { exports, bin, main, types } = readJson(join(folder, 'package.json'));
  return pathsIn([exports, bin, main, types]).filter((path) => !existsSync(join(folder, path)));
}

/** Packages that dist/ imports but package.json does not name: they work only in the checkout. */
export function undeclaredImports(folder) {
  const { name, dependencies, optionalDependencies, peerDependencies } = readJson(
    join(folder, 'package.json'),
  );
  const declared = [name, ...Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies })];
  return readdirSync(join(folder, 'dist'), { recursive: true })
    .filter((file) => /\.(js|d\.ts)$/.test(file))
    .flatMap((file) =>
      importsOf(join(folder, 'dist', file))
        .filter((imported) => !isBuiltin(imported) && !declared.includes(imported))
        .map((imported) => `dist/${file} imports ${imported}`),
    );
}

function pathsIn(entry) {
  return typeof entry === 'string' ? [entry] : Object.values(entry ?? {}).flatMap(pathsIn);
}

function importsOf(file) {
  const code = readFileSync(file, 'utf8').replace(COMMENT, '');
  return [...code.matchAll(IMPORT)].map(([, name]) => name);
}
