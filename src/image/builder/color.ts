import { invalidOption } from '../../errors.js';

export const TRANSPARENT = '#00000000';

const NAMES = new Set(
  `aliceblue antiquewhite aqua aquamarine azure beige bisque black blanchedalmond blue blueviolet brown
  burlywood cadetblue chartreuse chocolate coral cornflowerblue cornsilk crimson cyan darkblue darkcyan
  darkgoldenrod darkgray darkgreen darkgrey darkkhaki darkmagenta darkolivegreen darkorange darkorchid
  darkred darksalmon darkseagreen darkslateblue darkslategray darkslategrey darkturquoise darkviolet
  deeppink deepskyblue dimgray dimgrey dodgerblue firebrick floralwhite forestgreen fuchsia gainsboro
  ghostwhite gold goldenrod green honeydew hotpink indianred indigo ivory khaki lavender lavenderblush
  lawngreen lemonchiffon lightblue lightcoral lightcyan lightgoldenrodyellow lightgray lightgreen
  lightgrey lightpink lightsalmon lightseagreen lightskyblue lightslategray lightslategrey lightsteelblue
  lightyellow lime limegreen linen magenta maroon mediumaquamarine mediumblue mediumorchid mediumpurple
  mediumseagreen mediumslateblue mediumspringgreen mediumturquoise mediumvioletred midnightblue mintcream
  mistyrose moccasin navajowhite navy oldlace olive olivedrab orange orangered orchid palegoldenrod
  palegreen paleturquoise palevioletred papayawhip peachpuff peru pink plum powderblue purple red
  rosybrown royalblue saddlebrown salmon sandybrown seagreen seashell sienna silver skyblue slateblue
  slategray slategrey snow springgreen steelblue tan teal thistle tomato turquoise violet wheat white
  whitesmoke yellow yellowgreen`.split(/\s+/),
);

/** Names that one engine lacks, or reads as a different colour from CSS. */
const SPELLED_OUT = new Map([
  ['transparent', TRANSPARENT],
  ['none', TRANSPARENT],
  ['gray', '#808080'],
  ['grey', '#808080'],
  ['rebeccapurple', '#663399'],
]);

const HEX = /^#([\da-f]{3,4}|[\da-f]{6}|[\da-f]{8})$/;
const RGB = /^rgba?\((\d{1,3}),(\d{1,3}),(\d{1,3})(?:,(\d?\.?\d+))?\)$/;

function toHex(channels: readonly number[]): string {
  return `#${channels.map((value) => Math.round(value).toString(16).padStart(2, '0')).join('')}`;
}

/** A CSS colour as a name, `#rrggbb` or `#rrggbbaa`, which mean the same to every engine. */
export function checkColor(name: string, value: unknown): string {
  const text = typeof value === 'string' ? value.toLowerCase().replaceAll(' ', '') : '';
  if (NAMES.has(text)) return text;
  const spelledOut = SPELLED_OUT.get(text);
  if (spelledOut) return spelledOut;
  if (HEX.test(text)) return text.length > 5 ? text : text.replace(/[\da-f]/g, '$&$&');
  const [, red, green, blue, alpha = '1'] = RGB.exec(text) ?? [];
  const channels = [Number(red), Number(green), Number(blue), Number(alpha) * 255];
  if (channels.every((channel) => channel <= 255)) return toHex(channels);
  throw invalidOption(name, "a CSS colour such as 'white', '#ffcc00' or 'rgb(255, 204, 0)'", value);
}

export function isOpaque(color: string): boolean {
  return !/^#.{6}(?!ff)..$/.test(color);
}

/** How a colour looks on white, for formats that have no transparency. */
export function onWhite(color: string): string {
  if (isOpaque(color)) return color;
  const [red = 0, green = 0, blue = 0, alpha = 0] = Buffer.from(color.slice(1), 'hex');
  return toHex([red, green, blue].map((channel) => 255 - ((255 - channel) * alpha) / 255));
}
