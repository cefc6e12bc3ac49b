import { DeleteObjectCommand, DeleteObjectsCommand, ListObjectVersionsCommand } from '@aws-sdk/client-s3';
import { messageOf, StashError, warn } from '../../errors.js';
import { allFinished, limiter } from '../../limit.js';
import { HourlyGate } from '../../time.js';
import type { Connection } from './connection.js';
import { isMissing, isS3Error, statusOf } from './errors.js';

const MAX_BATCH = 1000;
const REQUESTS_AT_ONCE = 8;

interface Version {
  Key?: string;
  VersionId?: string;
}

/** Deletes objects. In a versioned bucket, where a delete only hides an object, it erases the versions too. */
export class Deleter {
  #hasBatches = true;
  readonly #warnings = new HourlyGate();

  constructor(
    private readonly connection: Connection,
    private readonly Bucket: string,
    private readonly keepsVersionsOf: (name: string) => boolean,
  ) {}

  async deleteOne(Key: string): Promise<void> {
    await this.#erase(await this.#sendOne({ Key }));
  }

  async delete(names: string[]): Promise<void> {
    await this.#erase(await this.#sendAll(names.map((Key) => ({ Key }))));
  }

  /** Gives the object's name if it was only hidden. */
  async #sendOne(object: Version): Promise<string[]> {
    const { Key = '', VersionId } = object;
    try {
      const result = await this.connection.send(
        new DeleteObjectCommand({ Bucket: this.Bucket, Key, VersionId }),
      );
      return result.DeleteMarker ? [Key] : [];
    } catch (error) {
      // GCS answers 404 for a missing key.
      if (isMissing(error)) return [];
      throw error;
    }
  }

  /** Deletes all that it may, then reports the keys that S3 refused. Gives the names that were only hidden. */
  async #sendAll(objects: Version[]): Promise<string[]> {
    const hidden: string[] = [];
    const refused: string[] = [];
    for (let start = 0; start < objects.length; start += MAX_BATCH) {
      const { Deleted = [], Errors = [] } = await this.#sendBatch(objects.slice(start, start + MAX_BATCH));
      for (const { Key, DeleteMarker } of Deleted) if (Key && DeleteMarker) hidden.push(Key);
      for (const { Key, Code } of Errors) if (!Code?.startsWith('NoSuch')) refused.push(`'${Key}' (${Code})`);
    }
    if (refused.length === 0) return hidden;
    const count = `${refused.length} of ${objects.length} keys`;
    const examples = refused.slice(0, 5).join(', ');
    throw new StashError(
      'S3_FAILED',
      `S3 could not delete ${count} in the bucket ${this.Bucket}: ${examples}.`,
    );
  }

  async #sendBatch(versions: Version[]) {
    const Objects = versions.map(({ Key, VersionId }) => ({ Key, VersionId }));
    try {
      const command = new DeleteObjectsCommand({ Bucket: this.Bucket, Delete: { Objects } });
      if (this.#hasBatches) return await this.connection.send(command);
    } catch (error) {
      // GCS had no batch delete until 2026.
      if (statusOf(error) !== 501 && !isS3Error(error, 'NotImplemented')) throw error;
      this.#hasBatches = false;
    }
    const hidden = await inParallel(Objects, (object) => this.#sendOne(object));
    return { Deleted: hidden.flat().map((Key) => ({ Key, DeleteMarker: true })), Errors: [] };
  }

  /** The objects are already gone for every reader, so a failure here is only a warning. */
  async #erase(hidden: string[]): Promise<void> {
    try {
      const names = hidden.filter((name) => !this.keepsVersionsOf(name));
      const found = await inParallel(names, (name) => this.#versionsOf(name));
      // Markers go last: without its marker, an older version would be the object again.
      await this.#sendAll(found.flatMap(({ old }) => old));
      await this.#sendAll(found.flatMap(({ markers }) => markers));
    } catch (cause) {
      if (!this.#warnings.pass()) return;
      const message =
        `The versioned bucket ${this.Bucket} still holds old versions of deleted files (${messageOf(cause)}). ` +
        'Allow s3:ListBucketVersions and s3:DeleteObjectVersion, or expire old versions by a lifecycle rule.';
      warn(new StashError('S3_VERSIONS_KEPT', message, { cause }));
    }
  }

  /** Never the current version, which a concurrent write may have put there since the delete. */
  async #versionsOf(name: string): Promise<{ old: Version[]; markers: Version[] }> {
    const old: Version[] = [];
    const markers: Version[] = [];
    let from = {};
    for (;;) {
      const query = { Bucket: this.Bucket, Prefix: name, ...from };
      const page = await this.connection.send(new ListObjectVersionsCommand(query));
      old.push(...(page.Versions ?? []).filter(({ Key, IsLatest }) => Key === name && IsLatest === false));
      // While versioning is suspended, the next write reuses the id 'null'.
      markers.push(
        ...(page.DeleteMarkers ?? []).filter(({ Key, VersionId }) => Key === name && VersionId !== 'null'),
      );
      if (!page.IsTruncated || page.NextKeyMarker !== name) return { old, markers };
      from = { KeyMarker: name, VersionIdMarker: page.NextVersionIdMarker };
    }
  }
}

function inParallel<T, R>(items: T[], request: (item: T) => Promise<R>): Promise<R[]> {
  const limit = limiter(REQUESTS_AT_ONCE);
  return allFinished(items.map((item) => limit(() => request(item))));
}
