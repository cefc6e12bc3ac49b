import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export function pagesUnder(folder) {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return entry.name === 'node_modules' ? [] : pagesUnder(path);
    return path.endsWith('.md') ? [path] : [];
  });
}

/** Splits a page into its lines of prose and its TypeScript samples, each with its line number. */
export function readPage(file) {
  const page = { file, prose: [], samples: [] };
  let block;
  for (const [index, text] of readFileSync(file, 'utf8').split(/\r?\n/).entries()) {
    const [, fence, language] = text.match(/^\s*(`{3,}|~{3,})\s*([^`\s]*)[^`]*$/) ?? [];
    if (block) {
      if (fence?.startsWith(block.fence) && !language) block = undefined;
      else block.code += `${text}\n`;
    } else if (fence) {
      block = { file, line: index + 2, fence, code: '' };
      if (language === 'ts' || language === 'typescript') page.samples.push(block);
    } else {
      page.prose.push({ line: index + 1, text });
    }
  }
  return page;
}
