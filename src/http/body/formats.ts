// Neither busboy nor @fastify/busboy is used here: both skip a part that they cannot parse, and emit no event for it.
import { Readable } from 'node:stream';
import { show } from '../../errors.js';
import {
  decodeAppName,
  decodeBrowserName,
  nameInDisposition,
  parametersOf,
} from '../../upload/disposition.js';
import { percentDecodeBytes } from '../../upload/percent.js';
import { Upload } from '../../upload/upload.js';
import { RequestError } from '../errors.js';
import { tooLarge } from './chunks.js';
import { type Splitter, skip } from './splitter.js';

/** A file must be read before the next part is asked for. What is left of it is skipped. */
export type Part = { name: string; value: string | Upload };

const MAX_HEADER_BYTES = 16_384;
/** The types that make a part a file although it has no file name. */
const FILE_TYPE = /^(?:image|audio|video)\/|^application\/(?:octet-stream|pdf|zip|vnd\.)/;
/** The boundaries of browsers, Node's fetch and curl, which send a `%` in a file name as it is. */
const BROWSER_BOUNDARY = /^----(?:WebKitForm|geckoform|formdata-undici|-{20})/;

export async function* multipartParts(
  body: Splitter,
  type: string,
  maxTextSize: number,
): AsyncGenerator<Part> {
  const boundary = parametersOf(type).get('boundary');
  if (!boundary) throw malformed('its Content-Type has no boundary');
  const marker = `--${boundary}`;
  const delimiter = `\r\n${marker}`;
  const decodeName = BROWSER_BOUNDARY.test(boundary) ? decodeBrowserName : decodeAppName;
  let charset: string | undefined;

  await skipToBoundary(body, marker);
  while (!body.ended) {
    if ((await body.peek(2)) === '--') {
      // Some clients close the form after each part, so more may follow.
      await skipToBoundary(body, marker);
      if (body.ended) return;
      continue;
    }
    const headers = await readHeaders(body, delimiter);
    const disposition = headers.get('content-disposition');
    const name = parametersOf(disposition).get('name') ?? '';
    const filename = nameInDisposition(disposition, decodeName);
    const partType = headers.get('content-type')?.split(';')[0]?.trim().toLowerCase();
    if (partType?.startsWith('multipart/')) throw malformed(`the part ${show(name)} has parts of its own`);
    if (/base64|quoted-printable/i.test(headers.get('content-transfer-encoding') ?? '')) {
      throw malformed(`the part ${show(name)} has a Content-Transfer-Encoding; send its bytes as they are`);
    }
    // In a part with no content, the blank line after the headers may also begin the delimiter.
    const end = (await body.peek(marker.length)) === marker ? marker : delimiter;

    if (filename || FILE_TYPE.test(partType ?? '')) {
      const pieces = body.until(end);
      // Only `next` is passed on, so that destroying the stream leaves the rest of the part to skip.
      const open = async () => ({
        body: Readable.from({ [Symbol.asyncIterator]: () => ({ next: () => pieces.next() }) }),
      });
      yield { name, value: new Upload({ name: filename, type: partType, open }) };
      await skip(pieces);
      body.throwIfFailed();
    } else {
      const bytes = await body.collect(end, maxTextSize);
      if (!bytes) throw tooLarge('more text', 'maxTextSize', maxTextSize);
      if (!name && bytes.length) throw malformed('one of its parts has no name');
      // RFC 7578, section 4.6: this field names the character set of those that follow.
      if (name === '_charset_') charset = bytes.toString();
      yield { name, value: decodeText(bytes, headers.get('content-type'), charset) };
    }
  }
  throw malformed(
    'it ends before its last boundary, so a proxy may have cut it off. Next.js does that at 10 MB: leave this route ' +
      'out of the matcher of proxy.ts (or middleware.ts), or raise experimental.proxyClientMaxBodySize',
  );
}

export async function* urlEncodedParts(
  body: Splitter,
  type: string,
  maxTextSize: number,
): AsyncGenerator<Part> {
  const decode = (text: string) => decodeText(percentDecodeBytes(text.replaceAll('+', ' ')), type);
  while (!body.ended) {
    // An escaped byte takes three.
    const pair = (await body.collect('&', maxTextSize * 3 + 1))?.toString();
    if (pair === undefined) throw tooLarge('more text', 'maxTextSize', maxTextSize);
    const [name = ''] = pair.split('=', 1);
    if (pair || !body.ended) yield { name: decode(name), value: decode(pair.slice(name.length + 1)) };
  }
}

/** Skips the text before the first part or after the last, which may mention the boundary within a line. */
async function skipToBoundary(body: Splitter, marker: string): Promise<void> {
  do await skip(body.until(marker));
  while (!body.ended && !/^(?:--|[ \t]*(?:[\r\n]|$))/.test(await body.peek(16)));
}

async function readHeaders(body: Splitter, delimiter: string): Promise<Map<string, string>> {
  const block = (await body.collect('\r\n\r\n', MAX_HEADER_BYTES))?.toString('latin1');
  if (block === undefined || body.ended || block.includes(delimiter)) {
    throw malformed('the header of one of its parts never ends');
  }
  const [padding = '', ...lines] = block.split(/\r\n(?![ \t])/);
  if (padding.trim()) throw malformed(`a boundary is followed by ${show(padding)}`);
  const headers = lines.map((line) => {
    const [, name, value = ''] = /^([^\s:]+):(.*)$/s.exec(line.replaceAll('\r\n', '')) ?? [];
    if (!name) throw malformed(`a part has the header ${show(line)}`);
    return [name.toLowerCase(), value] as const;
  });
  return new Map(headers);
}

function decodeText(bytes: Buffer, type: string | undefined, fallback?: string): string {
  const charset = parametersOf(type).get('charset') ?? fallback;
  try {
    return charset ? new TextDecoder(charset, { ignoreBOM: true }).decode(bytes) : bytes.toString();
  } catch {
    throw malformed(`a field has the unknown character set ${show(charset)}`);
  }
}

function malformed(cause: string): RequestError {
  return new RequestError('BAD_REQUEST', `The form cannot be read: ${cause}.`);
}
