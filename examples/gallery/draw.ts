// Draws the sample files. None of this is part of the tutorial.
import sharp from 'sharp';

const LIGHTS = {
  dawn: { top: '#7f8fd0', low: '#ffd9c0', sun: '#fff6df', land: '#4b4f86', sea: '#6c79b8' },
  sunrise: { top: '#8cc7bd', low: '#fdf0c2', sun: '#ffffff', land: '#2c6a63', sea: '#4d9d98' },
  noon: { top: '#2e9be0', low: '#d3f1fb', sun: '#fffbe0', land: '#17664f', sea: '#0c9fb8' },
  sunset: { top: '#c8466a', low: '#ffc56b', sun: '#fff2c4', land: '#41204a', sea: '#86386a' },
  dusk: { top: '#2e2a6b', low: '#ee8f8f', sun: '#ffdcb8', land: '#1e1a45', sea: '#403b80' },
  night: { top: '#08132e', low: '#2c5a8c', sun: '#f1f4e6', land: '#07122a', sea: '#10294d' },
};
const HORIZON = 560;

export type Light = keyof typeof LIGHTS;

export async function drawScene(light: Light, seed: number): Promise<File> {
  const { top, low, sun, land, sea } = LIGHTS[light];
  const random = (index: number) => Math.abs(Math.sin(seed * 91.7 + index * 37.3) * 1000) % 1;
  const repeat = (count: number, shape: (index: number) => string) =>
    Array.from({ length: count }, (_, index) => shape(index)).join('');
  const [sunX, sunY] = [400 + random(1) * 400, light === 'noon' || light === 'night' ? 250 : 390];

  const ridge = (height: number, opacity: number) => {
    const peaks = repeat(9, (i) => ` L${i * 150} ${HORIZON - height * (0.25 + random(i + height) * 0.75)}`);
    return `<path d="M0 ${HORIZON}${peaks} V${HORIZON}z" fill="${land}" opacity="${opacity}"/>`;
  };
  const star = (i: number) =>
    `<circle cx="${random(i) * 1200}" cy="${random(i + 99) * 380}" r="2" fill="${sun}"/>`;
  const glint = (i: number) => {
    const width = 70 + random(i) * 150 + i * 8;
    return `<rect x="${sunX - width / 2}" y="${HORIZON + 12 + i * 26}" width="${width}" height="7" rx="4"
      fill="${sun}" opacity="${0.6 - i * 0.055}"/>`;
  };
  const leaf = (i: number) => `<path d="M0 0q70-55 140 20Q70-15 0 0" transform="rotate(${i * 38 - 205})"/>`;

  const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="1200" height="900">
    <linearGradient id="sky" x2="0" y2="1"><stop stop-color="${top}"/><stop offset="1" stop-color="${low}"/></linearGradient>
    <rect width="1200" height="${HORIZON}" fill="url(#sky)"/>
    ${light === 'night' ? repeat(60, star) : ''}
    <circle cx="${sunX}" cy="${sunY}" r="125" fill="${sun}" opacity=".18"/>
    <circle cx="${sunX}" cy="${sunY}" r="78" fill="${sun}"/>
    ${ridge(190, 0.28)}${ridge(105, 0.45)}
    <rect y="${HORIZON}" width="1200" height="340" fill="${sea}"/>
    ${repeat(10, glint)}
    <g fill="${land}" transform="${seed % 2 ? '' : 'matrix(-1 0 0 1 1200 0)'}">
      <path d="M-40 730q130-120 270-95t230 95z M190 650q-5-150 55-270l12 5q-45 130-37 265z"/>
      <g transform="translate(250 382)">${repeat(7, leaf)}</g>
      <g transform="translate(${860 + random(2) * 160} 660)">
        <path d="M-105-15h215l-40 45h-145z M-3-215h6v200h-6z"/>
        <path d="M10-205q85 85 85 178h-85z M-10-180q-30 90-80 153h80z" fill="${sun}"/>
      </g>
    </g>
  </svg>`;
  const bytes = await sharp(Buffer.from(svg)).jpeg({ quality: 90 }).toBuffer();
  return new File([new Uint8Array(bytes)], `${light}.jpg`);
}

export function drawDeed(): File {
  const words = 'BT /F 24 Tf 60 200 Td (Finders, keepers.) Tj ET';
  const font = '<</F <</Type/Font/Subtype/Type1/BaseFont/Times-Italic>>>>';
  const objects = [
    '<</Type/Catalog/Pages 2 0 R>>',
    '<</Type/Pages/Kids[3 0 R]/Count 1>>',
    `<</Type/Page/Parent 2 0 R/MediaBox[0 0 420 300]/Contents 4 0 R/Resources<</Font ${font}>>>>`,
    `<</Length ${words.length}>>\nstream\n${words}\nendstream`,
  ];
  let body = '%PDF-1.4\n';
  let table = 'xref\n0 5\n0000000000 65535 f \n';
  for (const [index, object] of objects.entries()) {
    table += `${String(body.length).padStart(10, '0')} 00000 n \n`;
    body += `${index + 1} 0 obj\n${object}\nendobj\n`;
  }
  return new File(
    [body, table, `trailer\n<</Size 5/Root 1 0 R>>\nstartxref\n${body.length}\n%%EOF\n`],
    'deed.pdf',
  );
}
