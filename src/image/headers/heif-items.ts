import { corrupt } from '../failures.js';
import { type Box, bodyOf, boxesIn, cursor } from './boxes.js';

export interface Property extends Box {
  essential: boolean;
}

const ALPHA_URN = /auxiliary:alpha|hevc:2015:auxid:1/;

/** Which of the file's properties an `ipma` box gives to an item. */
function linksOf(id: number, ipma: Buffer): { index: number; essential: boolean }[] {
  const linkLength = ipma.readUInt8(3) & 1 ? 2 : 1;
  const essentialBit = 1 << (8 * linkLength - 1);
  const next = cursor(ipma, 4);
  for (let left = next(4); left > 0; left--) {
    const item = next(ipma[0] === 0 ? 2 : 4);
    const links = Array.from({ length: next(1) }, () => next(linkLength));
    if (item !== id) continue;
    return links.map((link) => ({ index: (link % essentialBit) - 1, essential: link >= essentialBit }));
  }
  return [];
}

/** The images and other items that a HEIF `meta` box lists. */
export class Items {
  readonly #boxes: Box[];

  constructor(meta: Buffer) {
    this.#boxes = boxesIn(meta, 4);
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
    const iprp = boxesIn(this.#required('iprp'));
    const all = boxesIn(this.#required('ipco', iprp));
    const links = iprp.filter(({ name }) => name === 'ipma').flatMap(({ body }) => linksOf(id, body));
    return links.flatMap(({ index, essential }) => {
      const box = all[index];
      return box ? [{ ...box, essential }] : [];
    });
  }

  references(name: string): { box: Box; from: number; to: number }[] {
    const iref = bodyOf(this.#boxes, 'iref');
    const idLength = iref?.[0] === 0 ? 2 : 4;
    return boxesIn(iref, 4)
      .filter((box) => box.name === name && box.body.length >= 2 * idLength + 2)
      .map((box) => ({
        box,
        from: box.body.readUIntBE(0, idLength),
        to: box.body.readUIntBE(idLength + 2, idLength),
      }));
  }

  /** The image that is the main image's transparency. */
  get alpha(): number | undefined {
    const isAlpha = (id: number) => ALPHA_URN.test(bodyOf(this.properties(id), 'auxC')?.toString() ?? '');
    const { primary } = this;
    const helpers = this.references('auxl').filter(({ to }) => to === primary);
    return helpers.slice(0, 16).find(({ from }) => isAlpha(from))?.from;
  }

  /** Where an item's bytes are, if they are in one piece in the file. */
  location(id: number): { at: number; length: number } | undefined {
    const iloc = this.#required('iloc');
    const version = iloc.readUInt8();
    const [offsetLength, sizeLength] = [iloc.readUInt8(4) >> 4, iloc.readUInt8(4) & 15];
    const [baseLength, indexLength] = [iloc.readUInt8(5) >> 4, version ? iloc.readUInt8(5) & 15 : 0];
    if (sizeLength === 0) return undefined;
    const idLength = version < 2 ? 2 : 4;
    const next = cursor(iloc, 6);
    for (let left = next(idLength); left > 0; left--) {
      const item = next(idLength);
      const method = next(version ? 2 : 0);
      next(2);
      const base = next(baseLength);
      const pieces = Array.from({ length: next(2) }, () => {
        next(indexLength);
        return { at: base + next(offsetLength), length: next(sizeLength) };
      });
      if (item === id) return method === 0 && pieces.length === 1 ? pieces[0] : undefined;
    }
    return undefined;
  }
}
