import { crc32, deflateSync } from 'node:zlib';

const [WIDTH, HEIGHT] = [640, 480];
const [SEA, SAND, GRASS, MARK] = [0x2b7bba, 0xf0dca0, 0x4f9d55, 0xc62828];

/** A treasure map, so that the example has something to attach. */
export function drawIsland(): File {
  const header = Buffer.concat([uint32(WIDTH), uint32(HEIGHT), Buffer.of(8, 2, 0, 0, 0)]); // 8-bit RGB
  const signature = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1');
  const chunks = [chunk('IHDR', header), chunk('IDAT', deflateSync(pixels())), chunk('IEND', Buffer.of())];
  return new File([Buffer.concat([signature, ...chunks])], 'island.png');
}

function colourAt(x: number, y: number): number {
  const [across, down] = [Math.abs(x - 40), Math.abs(y + 20)];
  if (Math.abs(across - down) < 7 && across + down < 50) return MARK;
  const angle = Math.atan2(y, x);
  const inland = 180 + 22 * Math.sin(3 * angle) + 12 * Math.cos(5 * angle) - Math.hypot(x * 0.8, y);
  if (inland < 0) return SEA;
  return inland < 24 ? SAND : GRASS;
}

function pixels(): Buffer {
  const stride = 1 + WIDTH * 3; // Each row starts with a filter byte, left at 0.
  const rows = Buffer.alloc(stride * HEIGHT);
  for (let y = 0; y < HEIGHT; y++) {
    for (let x = 0; x < WIDTH; x++) {
      rows.writeUIntBE(colourAt(x - WIDTH / 2, y - HEIGHT / 2), y * stride + 1 + x * 3, 3);
    }
  }
  return rows;
}

function chunk(type: string, data: Buffer): Buffer {
  const body = Buffer.concat([Buffer.from(type), data]);
  return Buffer.concat([uint32(data.length), body, uint32(crc32(body))]);
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}
