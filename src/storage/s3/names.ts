import { randomUUID } from 'node:crypto';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { checkKey, TEMP_FOLDER } from '../key.js';
import type { Connection } from './connection.js';
import { isS3Error, statusOf } from './errors.js';
import type { S3Options } from './options.js';
import { customEndpoint } from './public-url.js';

/** The characters that Supabase refuses in a key, such as `~`, `%` and all that are not ASCII. */
const REFUSED = /[^\w/!.*'() &$@=;:+,?-]/gu;
const ESCAPED = /(?:![0-9A-F]{2})+/g;
const SUPABASE_PATH = '/storage/v1/';

const escapeName = (name: string) =>
  name.replace(REFUSED, (text) => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '!$&'));

function unescapeName(name: string): string {
  return name.replace(ESCAPED, (escapes) => {
    const text = Buffer.from(escapes.replaceAll('!', ''), 'hex').toString();
    return escapeName(text) === escapes ? text : escapes;
  });
}

/**
 * An object's name is the prefix and the key. On a server that refuses some characters, and only there,
 * each of their bytes is written as `!XX`.
 */
export class ObjectNames {
  #escapes: boolean;
  #asked?: Promise<void>;

  constructor(
    private readonly connection: Connection,
    private readonly options: S3Options,
    readonly prefix: string,
    private readonly remove: (names: string[]) => Promise<void>,
  ) {
    this.#escapes = String(options.url).includes(SUPABASE_PATH);
    // At once, because URLs are made synchronously.
    this.#readEndpoint().catch(() => {});
  }

  /** By what is known of the server so far. */
  guess(key: string): string {
    checkKey(key);
    checkKey(this.prefix + key);
    return this.#escapes ? escapeName(this.prefix + key) : this.prefix + key;
  }

  async of(key: string): Promise<string> {
    const name = this.guess(key);
    if (escapeName(name) === name) return name;
    await this.#askServer();
    return this.guess(key);
  }

  /** The name of a folder, or of a temporary object, neither of which is a valid key. */
  async ofPath(path: string): Promise<string> {
    const name = this.prefix + path;
    if (escapeName(name) !== name) await this.#askServer();
    return this.#escapes ? escapeName(name) : name;
  }

  async keyOf(name: string): Promise<string> {
    const unescaped = unescapeName(name);
    if (unescaped !== name) await this.#askServer();
    return (this.#escapes ? unescaped : name).slice(this.prefix.length);
  }

  async #readEndpoint(): Promise<string | undefined> {
    const endpoint = await customEndpoint(this.connection.client);
    this.#escapes ||= Boolean(endpoint?.includes(SUPABASE_PATH));
    return endpoint;
  }

  #askServer(): Promise<void> {
    this.#asked ??= this.#tryTilde().catch((error) => {
      this.#asked = undefined;
      throw error;
    });
    return this.#asked;
  }

  /** A self-hosted Supabase can have any address. */
  async #tryTilde(): Promise<void> {
    if (!(await this.#readEndpoint()) || this.#escapes) return;
    const Key = `${this.prefix}${TEMP_FOLDER}/~${randomUUID()}`;
    try {
      await this.connection.send(
        new PutObjectCommand({ Bucket: this.options.bucket, Key, Body: Buffer.from('~') }),
      );
      await this.remove([Key]);
    } catch (error) {
      // Another refusal, as of read-only credentials, is no reason to fail a read.
      if (![400, 403].includes(statusOf(error) ?? 0)) throw error;
      this.#escapes = isS3Error(error, 'InvalidKey');
    }
  }
}
