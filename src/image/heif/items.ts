import { corrupt } from '../failures.js';
import { Reader } from '../headers/reader.js';
import { type Box, bodyOf, boxesIn, cursor, findBoxes } from './boxes.js';

export interface Property extends Box {
  essential: boolean;
}

interface Location {
  /** Whether the offsets count from the `idat` box, and not from the start of the file. */
  isInline: boolean;
  extents: { at: number; length: number }[];
}

const ALPHA_URN = /auxiliary:alpha|hevc:2015:auxid:1/;

/** The properties that an `ipma` box gives to each item. */
function* propertiesIn(ipma: Buffer, all: readonly Box[]): Generator<[number, Property[]]> {
  const linkLength = ipma.readUInt8(3) & 1 ? 2 : 1;
  const essentialBit = 1 << (8 * linkLength - 1);
  const next = cursor(ipma, 4);
  for (let left = next(4); left > 0; left--) {
    const id = next(ipma[0] === 0 ? 2 : 4);
    const properties = Array.from({ length: next(1) }, () => next(linkLength)).flatMap((link) => {
      const box = all[(link % essentialBit) - 1];
      return box ? [{ ...box, essential: link >= essentialBit }] : [];
    });
    yield [id, properties];
  }
}

function* locationsIn(iloc: Buffer): Generator<[number, Location]> {
  const version = iloc.readUInt8();
  const [offsetLength, sizeLength] = [iloc.readUInt8(4) >> 4, iloc.readUInt8(4) & 15];
  const [baseLength, indexLength] = [iloc.readUInt8(5) >> 4, version ? iloc.readUInt8(5) & 15 : 0];
  if (sizeLength === 0) return;
  const idLength = version < 2 ? 2 : 4;
  const next = cursor(iloc, 6);
  for (let left = next(idLength); left > 0; left--) {
    const id = next(idLength);
    const method = next(version ? 2 : 0);
    next(2);
    const base = next(baseLength);
    const extents = Array.from({ length: next(2) }, () => {
      next(indexLength);
      return { at: base + next(offsetLength), length: next(sizeLength) };
    });
    yield [id, { isInline: method === 1, extents }];
  }
}

/** The images and other items that a HEIF `meta` box lists. */
export class Items {
  readonly #boxes: Box[];
  #properties?: Map<number, Property[]>;
  #locations?: Map<number, Location>;

  private constructor(
    meta: Buffer | undefined,
    private readonly reader: Reader,
  ) {
    this.#boxes = boxesIn(meta, 4);
  }

  static async read(reader: Reader): Promise<Items> {
    const meta = (await findBoxes(reader)).get('meta');
    return new Items(meta && (await reader.bytes(meta.at, meta.length)), reader);
  }

  /** False for an animation that has only a track. */
  get hasPrimary(): boolean {
    return bodyOf(this.#boxes, 'pitm') !== undefined;
  }

  #required(name: string, boxes = this.#boxes): Buffer {
    const body = bodyOf(boxes, name);
    if (!body) throw corrupt(`it has no ${name} box.`);
    return body;
  }

  /** The bytes that hold the main image's id. */
  get primaryField(): Buffer {
    const pitm = this.#required('pitm');
    return pitm.subarray(4, pitm[0] === 0 ? 6 : 8);
  }

  get primary(): number {
    return this.primaryField.readUIntBE(0, this.primaryField.length);
  }

  get entries(): { id: number; type: string; body: Buffer }[] {
    const iinf = this.#required('iinf');
    const boxes = boxesIn(iinf, iinf[0] === 0 ? 6 : 8).filter(({ body }) => body.length >= 8);
    return boxes.map(({ body }) => {
      const idLength = body[0] === 3 ? 4 : 2;
      return {
        id: body.readUIntBE(4, idLength),
        type: body.toString('latin1', 6 + idLength, 10 + idLength),
        body,
      };
    });
  }

  firstOfType(type: string): number | undefined {
    return this.entries.find((entry) => entry.type === type)?.id;
  }

  properties(id: number): Property[] {
    if (!this.#properties) {
      const iprp = boxesIn(this.#required('iprp'));
      const all = boxesIn(this.#required('ipco', iprp));
      const lists = iprp.filter(({ name }) => name === 'ipma');
      this.#properties = new Map(lists.flatMap(({ body }) => [...propertiesIn(body, all)]));
    }
    return this.#properties.get(id) ?? [];
  }

  references(name: string): { box: Box; from: number; to: number[] }[] {
    const iref = bodyOf(this.#boxes, 'iref');
    const idLength = iref?.[0] === 0 ? 2 : 4;
    return boxesIn(iref, 4)
      .filter((box) => box.name === name && box.body.length >= 2 * idLength + 2)
      .map((box) => {
        const next = cursor(box.body, 0);
        return { box, from: next(idLength), to: Array.from({ length: next(2) }, () => next(idLength)) };
      });
  }

  /** The images that the main image is made of, row by row, if it is a grid. */
  get tiles(): number[] {
    const { primary } = this;
    return this.references('dimg').find(({ from }) => from === primary)?.to ?? [];
  }

  /** The image that is the main image's transparency. */
  get alpha(): number | undefined {
    const isAlpha = (id: number) => ALPHA_URN.test(bodyOf(this.properties(id), 'auxC')?.toString() ?? '');
    const { primary } = this;
    const helpers = this.references('auxl').filter(({ to }) => to.includes(primary));
    return helpers.slice(0, 16).find(({ from }) => isAlpha(from))?.from;
  }

  async data(id: number): Promise<Buffer> {
    this.#locations ??= new Map(locationsIn(this.#required('iloc')));
    const location = this.#locations.get(id);
    const total = location?.extents.reduce((sum, { length }) => sum + length, 0);
    if (!location || !total || total > this.reader.size) throw corrupt('it does not say where its data is.');
    const from = location.isInline ? Reader.ofBytes(this.#required('idat')) : this.reader;
    const parts = [];
    for (const { at, length } of location.extents) parts.push(await from.bytes(at, length));
    return Buffer.concat(parts);
  }
}
