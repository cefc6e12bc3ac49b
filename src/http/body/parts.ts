import type { IncomingMessage } from 'node:http';
import { RequestError } from '../errors.js';
import { type BodyLimits, chunksOf, headerOf, tooLarge } from './chunks.js';
import { multipartParts, type Part, urlEncodedParts } from './formats.js';
import { Splitter } from './splitter.js';

export interface PartLimits extends BodyLimits {
  maxFiles: number;
  maxFields: number;
  /** Bytes of names and text, over all fields. */
  maxTextSize: number;
}

const FORMATS = new Map([
  ['multipart/form-data', multipartParts],
  ['application/x-www-form-urlencoded', urlEncodedParts],
]);

/** Streams the fields and files of a multipart or URL-encoded body, one at a time. */
export async function* partsOf(request: Request | IncomingMessage, limits: PartLimits): AsyncGenerator<Part> {
  const { maxFiles, maxFields, maxTextSize } = limits;
  const type = headerOf(request, 'content-type') ?? '';
  const read = FORMATS.get(type.split(';')[0]?.trim().toLowerCase() ?? '');
  if (!read) {
    throw new RequestError('UNSUPPORTED_BODY', 'The body must be a form: send it as multipart/form-data.');
  }

  const stop = new AbortController();
  const chunks = chunksOf(request, limits, stop.signal);
  const count = { parts: 0, fields: 0, files: 0, text: 0 };
  try {
    for await (const part of read(new Splitter(chunks), type, maxTextSize)) {
      const { name, value } = part;
      count.parts++;
      if (typeof value === 'string') {
        count.fields++;
        count.text += Buffer.byteLength(name) + Buffer.byteLength(value);
      } else if (value.name) count.files++;

      if (count.files > maxFiles) throw tooLarge('more files', 'maxFiles', maxFiles);
      if (count.fields > maxFields || count.parts > maxFields + maxFiles) {
        throw tooLarge('more fields', 'maxFields', maxFields);
      }
      if (count.text > maxTextSize) throw tooLarge('more text', 'maxTextSize', maxTextSize);
      yield part;
    }
  } finally {
    // A read may be waiting for a client that has paused.
    stop.abort();
    await chunks.return(undefined);
  }
}
