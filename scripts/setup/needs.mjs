// The programs that the specs and examples need: how to spot each one, and which packages hold it.
import { existsSync } from 'node:fs';

const MAC_BROWSERS = ['/Applications/Chromium.app', '/Applications/Google Chrome.app'];

export const basicNeeds = [
  {
    name: 'ImageMagick',
    essential: true,
    isMet: (machine) => Boolean(findImageMagick(machine)),
    // The second package reads SVG. Its name holds version numbers, so apt gets a pattern.
    apt: ['imagemagick', '^libmagickcore-[0-9]+[.]q16-[0-9]+-extra$'],
    brew: ['imagemagick'],
  },
  { name: 'poppler', isMet: hasAny('pdftoppm'), apt: ['poppler-utils'], brew: ['poppler'] },
  { name: 'a font for captions', isMet: hasFont, apt: ['fonts-dejavu-core'], brew: ['font-dejavu'] },
];

export const fullNeeds = [
  // psql alone is only the client.
  { name: 'PostgreSQL', isMet: hasAny('initdb'), apt: ['postgresql'], brew: ['postgresql'] },
  { name: 'MariaDB', isMet: hasAny('mariadbd'), apt: ['mariadb-server'], brew: ['mariadb'] },
  { name: 'Redis', isMet: hasAny('redis-server'), apt: ['redis-server'], brew: ['redis'] },
  {
    name: 'Ceph (the S3 server)',
    isMet: (machine) => ['ceph-mon', 'ceph-osd', 'radosgw'].every((name) => machine.has(name)),
    apt: ['ceph-mon', 'ceph-osd', 'radosgw'],
  },
  { name: 'the JPEG XL tools', isMet: hasAny('djxl'), apt: ['libjxl-tools'], brew: ['jpeg-xl'] },
  { name: 'the AVIF tools', isMet: hasAny('avifenc'), apt: ['libavif-bin'], brew: ['libavif'] },
  { name: 'ffmpeg', isMet: hasAny('ffmpeg'), apt: ['ffmpeg'], brew: ['ffmpeg'] },
  { name: 'ExifTool', isMet: hasAny('exiftool'), apt: ['libimage-exiftool-perl'], brew: ['exiftool'] },
  { name: 'curl', isMet: hasAny('curl'), apt: ['curl'], brew: ['curl'] },
  {
    name: 'Chromium',
    isMet: (machine) => hasAny('chromium', 'chromium-browser')(machine) || MAC_BROWSERS.some(existsSync),
    apt: ['chromium'],
    brew: ['chromium'],
  },
];

function hasAny(...names) {
  return (machine) => names.some((name) => machine.has(name));
}

// Other programs go by the name `convert`, and one may stand before the real one on PATH.
function findImageMagick(machine) {
  return [...machine.findAll('magick'), ...machine.findAll('convert')].find((program) =>
    /^Version: ImageMagick \d/m.test(machine.ask(program, ['-version'])),
  );
}

// ImageMagick also lists fonts that are configured but not installed.
function hasFont(machine) {
  if (process.platform === 'darwin') return true;
  const program = findImageMagick(machine);
  const listing = program ? machine.ask(program, ['-list', 'font']) : '';
  return [...listing.matchAll(/^\s*glyphs: (.+)$/gm)].some(([, file]) => existsSync(file.trim()));
}
