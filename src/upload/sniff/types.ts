import mime from 'mime';

export const UNKNOWN_TYPE = 'application/octet-stream';

export interface Format {
  type: string;
  extension: string;
}

/** What the client says of a file: its name's extension, lower-cased, and its claimed type. */
export interface Hints {
  extension: string;
  claim?: string;
}

export const words = (list: string): string[] => list.trim().split(/\s+/);

export const RAW_PHOTO_TYPES = {
  'image/x-adobe-dng': 'dng',
  'image/x-canon-cr2': 'cr2',
  'image/x-epson-erf': 'erf',
  'image/x-hasselblad-3fr': '3fr',
  'image/x-kodak-dcr': 'dcr',
  'image/x-nikon-nef': 'nef nrw',
  'image/x-pentax-pef': 'pef',
  'image/x-phaseone-iiq': 'iiq',
  'image/x-samsung-srw': 'srw',
  'image/x-sony-arw': 'arw sr2 srf',
};

export const SCRIPT_TYPES = {
  'text/javascript': 'js mjs cjs',
  'application/x-sh': 'sh bash zsh ksh csh cgi fcgi',
  'application/x-bat': 'bat cmd',
  'application/x-powershell': 'ps1',
  'text/vbscript': 'vbs',
  'text/x-perl': 'pl',
  'text/x-python': 'py',
  'text/x-ruby': 'rb',
};

/** Types that the mime package lacks or names differently. The usual extension comes first. */
const OWN_TYPES = Object.entries({
  ...RAW_PHOTO_TYPES,
  ...SCRIPT_TYPES,
  'application/x-httpd-php': 'php phtml',
  'application/x-aspx': 'aspx asp',
  'application/x-jsp': 'jsp',
  'application/gzip': 'gz tgz tar.gz',
  'application/postscript': 'ps eps ai',
  'application/x-ndjson': 'ndjson jsonl',
  'audio/eac3': 'eac3 ec3',
  'audio/flac': 'flac',
  'audio/mpeg': 'mp3',
  'image/heic': 'heic heif hif heics heifs',
  'image/jpeg': 'jpg jpeg jpe jfif',
  'image/png': 'png apng',
  'text/vcard': 'vcf vcard',
  'video/mp2t': 'ts mts m2ts',
  'video/quicktime': 'mov',
}).map(([type, extensions]) => ({ type, extensions: words(extensions) }));

/** Other names that clients and file-type have for a type. */
const ALIASES = new Map(
  Object.entries({
    'application/csv': 'text/csv',
    'application/javascript': 'text/javascript',
    'application/x-csv': 'text/csv',
    'application/x-javascript': 'text/javascript',
    'application/x-zip-compressed': 'application/zip',
    'audio/matroska': 'audio/x-matroska',
    'audio/x-m4a': 'audio/mp4',
    'image/apng': 'image/png',
    'image/heic-sequence': 'image/heic',
    'image/heif': 'image/heic',
    'image/heif-sequence': 'image/heic',
    'image/jpg': 'image/jpeg',
    'image/pjpeg': 'image/jpeg',
    'text/comma-separated-values': 'text/csv',
    'text/json': 'application/json',
    'text/x-csv': 'text/csv',
    'text/x-markdown': 'text/markdown',
    'text/xml': 'application/xml',
    'video/matroska': 'video/x-matroska',
    'video/mp1s': 'video/mpeg',
    'video/mp2p': 'video/mpeg',
    'video/vnd.avi': 'video/x-msvideo',
  }),
);

const ACTIVE_TYPES = new Set([
  ...Object.keys(SCRIPT_TYPES),
  ...words(`application/hta application/x-aspx application/x-jsp application/x-shockwave-flash
    multipart/related multipart/x-mixed-replace text/x-component text/xsl`),
]);
const ACTIVE_FAMILIES = /[/+]xml$|[/-](?:html|php|(?:java|ecma|j|shell)script)$/;

/** Run by some web server or browser, or read as its settings, though their type does not say so. */
const RUNNABLE_EXTENSION =
  /^(?:php\d*|ph(?:ar|ps|tm?)|as(?:a|ax|cx|hx|mx)|jsp[afx]|(?:s|m|x|cs|vb|r)?html?|cf[cm]l?)$/;
const RUNNABLE_EXTENSIONS = words(`axd config erb htaccess htpasswd jse jsw jsv lua mht plx pyc pyo
  rem scgi shtm soap ssi stm svc swf tcl vbe war wsf wsgi xamlx xht`);

/** Lower case, with no parameters, under the one name that the library uses for it. */
export function normalType(type: string): string {
  const essence = type.replace(/;.*/s, '').trim().toLowerCase();
  return ALIASES.get(essence) ?? essence;
}

export function typeOfExtension(extension: string): string | undefined {
  const type = OWN_TYPES.find((own) => own.extensions.includes(extension))?.type ?? mime.getType(extension);
  return type && type !== UNKNOWN_TYPE ? normalType(type) : undefined;
}

export function usualExtension(type: string): string | undefined {
  const extension = OWN_TYPES.find((own) => own.type === type)?.extensions[0] ?? mime.getExtension(type);
  return extension && /^[a-z\d]{1,16}$/.test(extension) ? extension : undefined;
}

/** Whether a browser or a web server would run a file of this type. */
export function isActiveType(type: string): boolean {
  const normal = normalType(type);
  return ACTIVE_TYPES.has(normal) || ACTIVE_FAMILIES.test(normal);
}

/** Whether a file that is not active may keep this extension. It needs a letter: the "2" of "draft v1.2" is no extension. */
export function isHarmlessExtension(extension: string): boolean {
  if (RUNNABLE_EXTENSION.test(extension) || RUNNABLE_EXTENSIONS.includes(extension)) return false;
  return /[a-z]/.test(extension) && !isActiveType(typeOfExtension(extension) ?? UNKNOWN_TYPE);
}

/** The type with the uploaded extension if that agrees with it, or else with its usual one. */
export function formatOf(type: string, { extension }: Hints, fallback = 'bin'): Format {
  const agrees =
    typeOfExtension(extension) === type && (isActiveType(type) || isHarmlessExtension(extension));
  if (agrees) return { type, extension };
  const usual = usualExtension(type) ?? fallback;
  return { type, extension: isActiveType(type) || isHarmlessExtension(usual) ? usual : fallback };
}

/** An exact type, `image/*` or a pattern. */
export type TypeRule = string | RegExp;

export function matchesType(type: string, rules: readonly TypeRule[]): boolean {
  return rules.some((rule) => {
    if (rule instanceof RegExp) return type.search(rule) !== -1;
    const wanted = normalType(rule);
    return wanted === type || wanted === '*/*' || wanted === `${type.split('/')[0]}/*`;
  });
}
