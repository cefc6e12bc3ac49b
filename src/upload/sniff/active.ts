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

/** A call, an assignment, a statement's end or a command: enough to bear out a script's name. */
const CODE =
  /\w\(|[\w\]] ?= ?\S|[;{}][ \t]*$|\$[\w{(]|^[ \t]*(?:\/[/*]|@?(?:echo|import|export|print|puts|require|rm|cd|curl|set)\b)/m;

/**
 * The type of text that a browser or a web server would run, if it is such. How the text begins
 * decides; markup or code further in counts only when the file is also named or claimed as such.
 */
export function activeTypeOf(text: string, hints: Hints): string | undefined {
  const said = typeOfExtension(hints.extension) ?? hints.claim ?? '';
  return byOpening(text, said) ?? byName(text, said);
}

function byOpening(text: string, said: string): string | undefined {
  const shebang = /^#! ?\/.*/.exec(text)?.[0];
  if (shebang) return INTERPRETERS.find(([name]) => name.test(shebang))?.[1] ?? 'application/x-sh';
  if (/^\s*<\?(?:php|=)/i.test(text)) return PHP;
  if (/^\s*<%@/.test(text)) return said === 'application/x-jsp' ? said : 'application/x-aspx';

  const declared = /^\s*<\?xml/i.test(text);
  const [, doctype, tag = '', attributes = ''] =
    /^<(!doctype\s+)?(?:[\w.-]+:)?([a-z_][\w.-]*)(?=[\s/>[])([^>]*)/i.exec(afterProlog(text)) ?? [];
  const root = tag.toLowerCase();
  if (root === 'svg') return SVG;
  if (root === 'html') return said === XHTML || (declared && said !== HTML) ? XHTML : HTML;
  if (declared || (root && isXml(said) && said !== SVG)) return xmlType(said);
  if (PAGE_TAGS.includes(root)) return HTML;
  if (/^text\/(?:markdown|mdx|csv|tab-separated-values)$/.test(said)) return undefined;
  if (FRAGMENT_TAGS.includes(root)) return HTML;
  return doctype || /\sxmlns[:=]/.test(attributes) ? xmlType(said) : undefined;
}

function byName(text: string, said: string): string | undefined {
  // PHP behind a few bytes of a picture's signature is PHP too.
  if (/<\?(?:php|=)/i.test(text) && (said === PHP || said.startsWith('image/'))) return PHP;
  if (said === PHP && text.includes('<?')) return PHP;
  if (/^application\/x-(?:aspx|jsp)$/.test(said) && text.includes('<%')) return said;
  if (said === HTML && /<[a-z][a-z\d-]*(?:\/?>|\s[^<>]*>)/i.test(text)) return HTML;
  if (Object.hasOwn(SCRIPT_TYPES, said) && CODE.test(text)) return said;
  return undefined;
}

/** Skips what may stand before the first element: white space, comments and XML instructions. */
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
function xmlType(said: string): string {
  return isXml(said) && said.startsWith('application/') ? said : 'application/xml';
}
