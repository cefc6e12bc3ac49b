import { isError } from '../../errors.js';
import { once } from '../../limit.js';
import { refineByTracks } from './tracks.js';
import {
  type Format,
  formatOf,
  type Hints,
  isHarmlessExtension,
  normalType,
  RAW_PHOTO_TYPES,
  typeOfExtension,
  usualExtension,
  words,
} from './types.js';

/** Formats that share a container. The content shows the container; the name may say which it is. */
const FAMILIES = Object.entries({
  'application/zip': `docx docm dotx dotm xlsx xlsm xlsb xltx xltm xlam pptx pptm ppsx ppsm potx potm vsdx xps oxps
    odt ods odp odg odf odb ott ots otp pages numbers key epub jar apk xpi kmz cbz 3mf usdz pkpass`,
  'application/java-archive': 'apk',
  // A password turns a zipped Office file into an OLE one.
  'application/x-cfb': 'doc dot xls xlt xla ppt pps pot msg vsd pub mpp msi docx docm xlsx xlsm pptx',
  'image/tiff': Object.values(RAW_PHOTO_TYPES).join(' '),
  // file-type goes by tags that also survive in a TIFF developed from the raw file.
  'image/x-nikon-nef image/x-sony-arw': 'tif tiff',
  'video/mp4 video/x-m4v video/3gpp': 'mp4 m4a m4b m4v',
  'video/webm': 'weba',
  'video/x-matroska': 'mka',
  'audio/x-ms-asf video/x-ms-asf application/vnd.ms-asf': 'wma wmv',
  'font/ttf': 'otf',
}).map(([types, extensions]) => ({ types: words(types), extensions: words(extensions) }));

/** Many programs use these formats under extensions of their own. */
const GENERIC_TYPES = words(`application/zip application/gzip application/x-cfb application/x-sqlite3
  application/x-elf application/x-mach-binary application/x-msdownload application/x-unix-archive`);

/** Signatures so simple that other formats match them by chance: a TGA picture begins like a cursor. */
const WEAK_TYPES =
  words(`font/ttf image/x-icon audio/vnd.dolby.dd-raw audio/eac3 application/x-apple-diskimage
  application/x-arj application/x-cpio`);

/** Signatures of one or two bytes, with which UTF-16 text can begin. */
const SHORT_TYPES = words(`audio/aac audio/mpeg video/mp2t application/x-compress application/x-msdownload`);

/** Whether a file with this signature is surely not text. */
export function isCertain({ type }: Format): boolean {
  return !WEAK_TYPES.includes(type) && !SHORT_TYPES.includes(type);
}

/** Formats that always have a signature, besides those that file-type lists. */
const SIGNED_TYPES = /^(?:image\/(?:jpeg|png|tiff|heic)|audio\/mpeg|video\/mpeg|application\/gzip)$/;
const SIGNED_EXTENSIONS = words('doc xls ppt');
/** file-type lists these, but many files with them have no signature. */
const LOOSE_EXTENSIONS = words('dat dmg stl sav it mts alias reg pgp shp');

/** JPEG, PNG, GIF and WebP, which the first bytes are enough to tell. */
const SHOWN_BY_HEAD = /^(?:\xff\xd8\xff|\x89PNG|GIF8|RIFF.{4}WEBP)/s;

const PNG = { type: 'image/png', extension: 'png' };

/** What file-type does not find. */
const MORE_SIGNATURES: [RegExp, Format][] = [
  // A damaged PNG or TIFF is still one, so that it is refused as a corrupt image.
  [/^\x89PNG|^.{8,16}IHDR/s, PNG],
  [/^(?:II\*\0|MM\0\*)/, { type: 'image/tiff', extension: 'tif' }],
  // An MP3 with padding after its tag.
  [/^ID3.\0/s, { type: 'audio/mpeg', extension: 'mp3' }],
  [/^(?:RF|BW)64.{4}WAVE/s, { type: 'audio/wav', extension: 'wav' }],
  [/^riff\.\x91\xcf.{17}wave/s, { type: 'audio/x-w64', extension: 'w64' }],
  [/^caff\0.\0\0desc/s, { type: 'audio/x-caf', extension: 'caf' }],
  [/^\.snd\0/, { type: 'audio/basic', extension: 'au' }],
];

export interface Signatures {
  /** The format that the file's signature shows, refined by the hints. */
  formatOf(path: string, head: Buffer, hints: Hints): Promise<Format | undefined>;
  /** Whether a file with this extension would have had a signature. */
  covers(extension: string): boolean;
}

export const loadSignatures = once(async (): Promise<Signatures> => {
  const { fileTypeFromBuffer, fileTypeFromFile, supportedExtensions } = await import('file-type');
  const covers = (extension: string) =>
    (supportedExtensions.has(extension) && !LOOSE_EXTENSIONS.includes(extension)) ||
    SIGNED_EXTENSIONS.includes(extension) ||
    SIGNED_TYPES.test(typeOfExtension(extension) ?? '');

  return {
    covers,
    async formatOf(path, head, hints) {
      const isInHead = SHOWN_BY_HEAD.test(head.toString('latin1', 0, 12));
      const found = await (isInHead ? fileTypeFromBuffer(head) : fileTypeFromFile(path)).catch(
        ignoreMalformed,
      );
      const format = found && { type: normalType(found.mime), extension: found.ext.toLowerCase() };
      const checked = correctFormat(format, head, hints);
      const refined = checked && refineByHints(checked, hints, covers);
      // An audiobook says that it is sound, though a video track may hold its chapters' pictures.
      return refined && checked.type !== 'audio/mp4' ? refineByTracks(path, head, refined, hints) : refined;
    },
  };
});

/** A damaged file has no format. Errors of the disk are thrown on. */
function ignoreMalformed(error: unknown): undefined {
  if (isError(error) && 'syscall' in error) throw error;
  return undefined;
}

/** Corrects file-type where it goes by too few bytes, or gives up too soon. */
function correctFormat(found: Format | undefined, head: Buffer, hints: Hints): Format | undefined {
  const start = head.toString('latin1', 0, 1024);
  switch (found?.type) {
    case 'image/bmp':
      return /^BM.{12}[\f\x20-\x7c]\0{3}/s.test(start) ? found : undefined;
    case 'image/gif':
      return /^GIF8[79]a/.test(start) ? found : undefined;
    case 'image/png':
      return PNG; // Animated or not.
    case 'image/heic':
      return /^.{4}ftypm[is]f1(?:.{4}){1,8}?avi[fs]/s.test(start)
        ? { type: 'image/avif', extension: 'avif' }
        : found;
    case 'application/ogg':
    case 'audio/ogg':
      // file-type looks only at the first stream, which may be an index or the sound.
      return /\x80theora|OVP80/.test(start) ? { type: 'video/ogg', extension: 'ogv' } : found;
    case 'audio/vnd.dolby.dd-raw':
      // The sixth byte starts with the version of the bitstream.
      return (head[5] ?? 0) >> 3 > 10 ? { type: 'audio/eac3', extension: 'eac3' } : found;
    case undefined:
      // PDF readers allow junk before the header, and some generators write it.
      if (hints.extension === 'pdf' && /%PDF-\d/.test(start))
        return { type: 'application/pdf', extension: 'pdf' };
      return MORE_SIGNATURES.find(([signature]) => signature.test(start))?.[1];
    default:
      return found;
  }
}

function refineByHints(found: Format, hints: Hints, covers: Signatures['covers']): Format | undefined {
  const { extension, claim = '' } = hints;
  const named = typeOfExtension(extension);
  const members = FAMILIES.find((family) => family.types.includes(found.type))?.extensions ?? [];

  // For a sound recording whose list of tracks cannot be read.
  if (/^audio\/(?:webm|mp4)$/.test(claim) && found.type === claim.replace('audio', 'video')) {
    return extension === found.extension ? { type: claim, extension } : formatOf(claim, hints);
  }
  if (members.includes(extension)) return { type: named ?? found.type, extension };
  if (extension === found.extension || agrees(found, hints, covers)) return { type: found.type, extension };
  if (members.includes(usualExtension(claim) ?? '')) return formatOf(claim, hints);
  const namedOtherwise = isHarmlessExtension(extension) && !covers(extension);
  return namedOtherwise && WEAK_TYPES.includes(found.type) ? undefined : found;
}

function agrees(found: Format, { extension }: Hints, covers: Signatures['covers']): boolean {
  if (!isHarmlessExtension(extension)) return false;
  const named = typeOfExtension(extension);
  if (named && [found.type, typeOfExtension(found.extension)].includes(named)) return true;
  if (extension === `tar.${found.extension}`) return true;
  if (found.type === 'application/pdf') return extension === 'ai';
  return GENERIC_TYPES.includes(found.type) && !covers(extension) && !/^(?:text|image)\//.test(named ?? '');
}
