import { type Hints, SCRIPT_TYPES, typeOfExtension, words } from './types.js';

const PHP = 'application/x-httpd-php';
const HTML = 'text/html';
const XHTML = 'application/xhtml+xml';
const SVG = 'image/svg+xml';

/** Tags that open a page, whatever the file is called. */
const PAGE_TAGS = words('head body script iframe frameset meta');
/** Tags that open a piece of a page. A README or a CSV cell may begin with one too. */
const FRAGMENT_TAGS = words(`a article audio b base blockquote br button center details div em embed font
  footer form h1 h2 h3 h4 h5 h6 header hr i img input li link main marquee math nav object ol p pre section
  span strong style table textarea title ul video`);

const INTERPRETERS: [RegExp, string][] = [
  [/php/, PHP],
  [/node|deno|bun\b/, 'text/javascript'],
  [/python/, 'text/x-python'],
  [/perl/, 'text/x-perl'],
  [/ruby/, 'text/x-ruby'],
];

/** A call, an assignment, a statement's end or a command: enough to confirm that a file named as a script is one. */
const CODE =
  /\w\(|[\w\]] ?= ?\S|[;{}][ \t]*$|\$[\w{(]|^[ \t]*(?:\/[/*]|@?(?:echo|import|export|print|puts|require|rm|cd|curl|set)\b)/m;

/**
 * The type of text that a browser or a web server would run, if it is such. How the text begins
 * decides; markup or code further in counts only when the file is also named or claimed as such.
 */
export function activeTypeOf(text: string, hints: Hints): string | undefined {
  const hinted = typeOfExtension(hints.extension) ?? hints.claim ?? '';
  return byOpening(text, hinted) ?? byName(text, hinted);
}

function byOpening(text: string, hinted: string): string | undefined {
  const shebang = /^#! ?\/.*/.exec(text)?.[0];
  if (shebang) return INTERPRETERS.find(([name]) => name.test(shebang))?.[1] ?? 'application/x-sh';
  if (/^\s*<\?(?:php|=)/i.test(text)) return PHP;
  if (/^\s*<%@/.test(text)) return hinted === 'application/x-jsp' ? hinted : 'application/x-aspx';

  const declared = /^\s*<\?xml/i.test(text);
  const [, doctype, tag = '', attributes = ''] =
    /^<(!doctype\s+)?(?:[\w.-]+:)?([a-z_][\w.-]*)(?=[\s/>[])([^>]*)/i.exec(afterProlog(text)) ?? [];
  const root = tag.toLowerCase();
  if (root === 'svg') return SVG;
  if (root === 'html') return hinted === XHTML || (declared && hinted !== HTML) ? XHTML : HTML;
  if (declared || (root && isXml(hinted) && hinted !== SVG)) return xmlType(hinted);
  if (PAGE_TAGS.includes(root)) return HTML;
  if (/^text\/(?:markdown|mdx|csv|tab-separated-values)$/.test(hinted)) return undefined;
  if (FRAGMENT_TAGS.includes(root)) return HTML;
  return doctype || /\sxmlns[:=]/.test(attributes) ? xmlType(hinted) : undefined;
}

function byName(text: string, hinted: string): string | undefined {
  // PHP behind a few bytes of a picture's signature is PHP too.
  if (/<\?(?:php|=)/i.test(text) && (hinted === PHP || hinted.startsWith('image/'))) return PHP;
  if (hinted === PHP && text.includes('<?')) return PHP;
  if (/^application\/x-(?:aspx|jsp)$/.test(hinted) && text.includes('<%')) return hinted;
  if (hinted === HTML && /<[a-z][a-z\d-]*(?:\/?>|\s[^<>]*>)/i.test(text)) return HTML;
  if (Object.hasOwn(SCRIPT_TYPES, hinted) && CODE.test(text)) return hinted;
  return undefined;
}

/** Skips what may come before the first element: white space, comments and XML instructions. */
function afterProlog(text: string): string {
  const part = /\s+|<!--.*?-->|<\?.*?\?>/sy;
  let start = 0;
  while (part.test(text)) start = part.lastIndex;
  return text.slice(start);
}

function isXml(type: string): boolean {
  return /[/+]xml$/.test(type);
}

/** The name may say which XML it is (GPX, RSS), but only the content can say that it is an image. */
function xmlType(hinted: string): string {
  return isXml(hinted) && hinted.startsWith('application/') ? hinted : 'application/xml';
}
