// Usage: node scripts/check-docs.mjs [pages]
//
// Checks the README, the changelog and the pages under docs/ and examples/, or only the pages named:
// - Each ```ts block must compile against src/, as a module of its own. So must examples/**/*.ts.
// - Each relative link must lead to a file, and to a heading in it if it names one.
//
// A block brings its own imports, but may use the globals of scripts/docs/ambient.ts without declaring
// them: `db`, `Treasure` and `treasure`. Its own declarations shadow them. Add to that file what many
// blocks need; for anything else, `declare const` it in the block.
import { existsSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { brokenLinks } from './docs/links.mjs';
import { pagesUnder, readPage } from './docs/markdown.mjs';
import { typeErrors } from './docs/samples.mjs';
import { root } from './project.mjs';

// Programs written for an earlier release must keep compiling.
const OLD_SAMPLES = 'spec/guarantees/samples-0.1.md';

const named = process.argv.slice(2).map((page) => resolve(page));
const pages = (named.length > 0 ? named : allPages()).map(readPage);
const problems = [
  ...pages.flatMap(brokenLinks),
  ...(await typeErrors(pages, { examples: named.length === 0 })),
];

for (const { file, line, message } of problems) console.error(`${relative('.', file)}:${line}: ${message}`);
const samples = pages.flatMap((page) => page.samples);
console.log(`${pages.length} page(s), ${samples.length} sample(s), ${problems.length} problem(s)`);
process.exitCode = problems.length > 0 ? 1 : 0;

function allPages() {
  const inRoot = (names) => names.map((name) => join(root, name)).filter(existsSync);
  return [
    ...inRoot(['README.md', 'CHANGELOG.md', OLD_SAMPLES]),
    ...inRoot(['docs', 'examples']).flatMap(pagesUnder),
  ];
}
