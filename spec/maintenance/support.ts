import { mkdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';
import { filesUnder } from '../support/temp.js';

export const LAYOUT = ':model/:attr/:id_partition/:style/:basename.:extension';

/** A style that needs no image: the original's text after a label. */
export const labelled = (label, more = {}) => ({
  version: label,
  process: ({ input, output }) => writeFileSync(output, `${label} ${readFileSync(input)}`),
  ...more,
});

/** The model of `treasures()` as a later release of the application declares it. */
export function redeclare({ db, publicRoot }, attachments, options = {}) {
  return class Treasure extends stash(model(db, 'treasures'), { publicRoot, attachments, ...options }) {};
}

export function plant(root, key, content = 'planted') {
  mkdirSync(dirname(join(root, key)), { recursive: true });
  writeFileSync(join(root, key), content);
}

/** Makes every file below `root` two days old. */
export function age(root) {
  const then = new Date(Date.now() - 2 * 86_400_000);
  for (const key of filesUnder(root)) utimesSync(join(root, key), then, then);
}

/** Differs once any file below `root` has been written, even with the same bytes. */
export function stamps(root) {
  const stampOf = ({ ino, mtimeNs }) => `${ino}-${mtimeNs}`;
  return Object.fromEntries(
    filesUnder(root).map((key) => [key, stampOf(statSync(join(root, key), { bigint: true }))]),
  );
}

export function written(root, before) {
  return Object.entries(stamps(root)).flatMap(([key, stamp]) => (before[key] === stamp ? [] : [key]));
}

/** A batch's result, with each failure as one line. */
export function outcome({ failed, ...counts }) {
  return {
    ...counts,
    failed: failed.map(({ model, id, attr, error }) => `${model} ${id} ${attr} ${error.code}`).sort(),
  };
}

/** A doctor's report as sorted lines. */
export function findings(report) {
  return report.findings
    .map(({ status, kind, key, id }) => [status, kind, key ?? id].filter(Boolean).join(' '))
    .sort();
}

export async function createAll(Model, count, valuesOf) {
  const records = [];
  for (let id = 1; id <= count; id++) records.push(await Model.create(await valuesOf(id)));
  return records;
}
