import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { root, tsc } from '../project.mjs';

const DIAGNOSTIC = /^(.+?)\((\d+),\d+\): error (.*(?:\n .*)*)/gm;

/** Compiles the pages' samples in one run, and places each error on its page. */
export async function typeErrors(pages, { examples }) {
  // Inside the checkout, where imports find its node_modules.
  mkdirSync(join(root, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(root, '.cache', 'docs-'));
  try {
    return await compile(folder, pages, examples);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Each page gets a folder, so that its samples can import the ones that start with `// name.ts`. */
function writeSamples(folder, pages) {
  const sampleIn = new Map();
  for (const [page, { samples }] of pages.entries()) {
    for (const [index, sample] of samples.entries()) {
      const name = sample.code.match(/^\/\/ ([\w-]+\.ts)\n/)?.[1];
      const named = name && join(folder, `page-${page}`, name);
      const file = named && !sampleIn.has(named) ? named : join(folder, `page-${page}`, `${index}.sample.ts`);
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, sample.code);
      sampleIn.set(file, sample);
    }
  }
  return sampleIn;
}

async function compile(folder, pages, examples) {
  const sampleIn = writeSamples(folder, pages);
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(settings(examples)));
  // A syntax error anywhere stops tsc before it looks at types. This file shows that it did look.
  const canary = join(folder, 'canary.ts');
  writeFileSync(canary, 'export const wrong: number = "";');

  const { all: output } = await tsc('--project', folder);
  const errors = [...output.matchAll(DIAGNOSTIC)].map(([, path, line, message]) => {
    const file = resolve(root, path);
    const sample = sampleIn.get(file) ?? { file, line: 1 };
    return { file: sample.file, line: sample.line + Number(line) - 1, message };
  });
  if (errors.length === 0) throw new Error(`tsc did not check the samples:\n${output}`);
  if (!errors.some(({ file }) => file === canary)) return errors;

  // The source has its own check, under its own settings.
  return errors.filter(({ file }) => file !== canary && !file.startsWith(join(root, 'src', sep)));
}

/** An example with a package.json has packages and settings of its own. Its spec compiles it. */
function projectsInExamples() {
  const folders = readdirSync(join(root, 'examples')).map((name) => join(root, 'examples', name));
  return folders.filter((folder) => existsSync(join(folder, 'package.json')));
}

function settings(examples) {
  return {
    extends: '../../tsconfig.json',
    compilerOptions: {
      noEmit: true,
      rootDir: '../..',
      declaration: false,
      declarationMap: false,
      moduleDetection: 'force',
      lib: ['es2024', 'esnext.disposable', 'dom', 'dom.iterable', 'dom.asynciterable'],
      experimentalDecorators: true,
    },
    include: ['**/*.ts', '../../scripts/docs/ambient.ts', ...(examples ? ['../../examples'] : [])],
    exclude: projectsInExamples(),
  };
}
