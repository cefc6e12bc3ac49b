import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { unescape as decode } from 'node:querystring';
import { readPage } from './markdown.mjs';

// Inline links and images, link definitions, and HTML attributes.
const LINK = /\]\(([^)\s]+)[^)]*\)|^\[[^\]^]+\]:\s+(\S+)|\b(?:src|href)="([^"]+)"/g;
const ELSEWHERE = /^([a-z][a-z\d+.-]*:|\/\/)/i;

export function brokenLinks({ file, prose }) {
  return prose.flatMap(({ line, text }) =>
    [...text.replace(/(`+).*?\1/g, '').matchAll(LINK)]
      .map((match) => match[1] ?? match[2] ?? match[3])
      .filter((link) => !ELSEWHERE.test(link) && !leadsSomewhere(link, file))
      .map((link) => ({ file, line, message: `broken link: ${link}` })),
  );
}

function leadsSomewhere(link, from) {
  const [path, anchor] = link.split('#').map((part) => decode(part));
  const target = path ? resolve(dirname(from), path) : from;
  if (!existsSync(target)) return false;
  return !anchor || !target.endsWith('.md') || anchorsOf(target).has(anchor);
}

// The anchors that GitHub gives a page's headings.
function anchorsOf(file) {
  const anchors = new Set();
  for (const { text } of readPage(file).prose) {
    const heading = text.match(/^#+\s+(.*?)\s*$/)?.[1];
    if (!heading) continue;
    const slug = heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}
