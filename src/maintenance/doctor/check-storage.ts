import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { randomHex } from '../../attachment/format/index.js';
import type { Attachment, StashModel } from '../../attachment/model/index.js';
import { heldKey } from '../../attachment/staging/index.js';
import { explain } from '../../errors.js';
import { opaque } from '../../storage/helpers.js';
import { DAY, withTimeout } from '../../time.js';
import type { Findings } from './findings.js';

const STEP_TIMEOUT = 30_000;

/** Tries a round trip on each storage, once for each set of `storageOptions` that is used with it. */
export async function checkStorages(models: readonly StashModel[], findings: Findings): Promise<void> {
  const tried: Attachment[] = [];
  const settingsOf = ({ options }: Attachment) => JSON.stringify(options.storageOptions);
  for (const attachment of models.flatMap(({ attachments }) => [...attachments.values()])) {
    const { model, attr } = attachment;
    const problem = await roundTripOnce(attachment).catch(explain);
    if (!problem) continue;
    const message = `The storage of ${model.name}'s ${attr} does not work: ${problem}`;
    findings.add({ kind: 'storage-failed', status: 'fault', model: model.name, attr, message });
  }

  async function roundTripOnce(attachment: Attachment): Promise<string | undefined> {
    const { storage } = attachment;
    if (tried.some((each) => each.storage === storage && settingsOf(each) === settingsOf(attachment)))
      return undefined;
    tried.push(attachment);
    return roundTrip(attachment);
  }
}

/** Gives what went wrong, if anything. It uses the keys of held uploads, which expire if they are left behind. */
async function roundTrip(attachment: Attachment): Promise<string | undefined> {
  const { storage, options } = attachment;
  const folder = `${heldKey(`stash_${Math.ceil((Date.now() + DAY) / 1000).toString(36)}_${randomHex(16)}`)}/`;
  const [first, second] = [`${folder}a`, `${folder}b`];
  const bytes = Buffer.from(randomHex(16));
  const put = opaque(options.storageOptions);
  const read = async (key: string, range?: { start: number; end: number }) =>
    buffer((await storage.open(key, range)).body);
  const lists = async (wanted: string) => {
    for await (const { key } of storage.list(folder)) if (key === wanted) return true;
    return false;
  };

  /** Each resolves to false if the storage answered, but wrongly. */
  const steps: Record<string, () => Promise<unknown>> = {
    'write a file': () => storage.put(first, Readable.from([bytes]), put),
    "tell a file's size": async () => (await storage.stat(first))?.size === bytes.length,
    'read a file back': async () => (await read(first)).equals(bytes),
    'read a part of a file': async () =>
      (await read(first, { start: 2, end: 5 })).equals(bytes.subarray(2, 6)),
    'list a folder': () => lists(first),
    'move a file': () =>
      storage.move(first, second, put).then(async () => (await read(second)).equals(bytes)),
    'delete a file': () => storage.delete([first, second]).then(async () => !(await storage.stat(second))),
    'publish a file': async () => storage.check?.(attachment.putOptions('text/plain')),
  };
  const late = () => new Error(`There was no answer within ${STEP_TIMEOUT / 1000} seconds.`);
  for (const [what, run] of Object.entries(steps)) {
    const problem = await withTimeout(Promise.resolve().then(run), STEP_TIMEOUT, late).then(
      (result) => result === false && 'It reported no error, but the result was wrong.',
      explain,
    );
    if (problem === false) continue;
    await withTimeout(storage.delete([first, second]), STEP_TIMEOUT, late).catch(() => {});
    return `it cannot ${what}. ${problem}`;
  }
  return undefined;
}
