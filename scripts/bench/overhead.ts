import { fileURLToPath } from 'node:url';
import { execaNode } from 'execa';
import { fromPath } from 'stash-magic';
import { photoModel } from './job.js';
import { median, printTable, race } from './measure.js';

const here = (file: string) => fileURLToPath(new URL(file, import.meta.url));

export async function benchHelpers(photo: string, folder: string): Promise<void> {
  const Photo = photoModel(folder, 'Urls');
  const record = await (await Photo.create({ image: fromPath(photo) })).reload();
  const calls = 1_000_000;
  let characters = 0;
  const { urls } = await race(
    {
      urls() {
        for (let call = 0; call < calls; call++)
          characters += record.fileUrl('image', 'large.jpg')?.length ?? 0;
      },
    },
    5,
  );
  if (!characters) throw new Error('fileUrl gave no URL');

  const imports = [];
  for (let run = 0; run < 11; run++) {
    imports.push(Number((await execaNode(here('import-core.mjs'), { nodeOptions: [] })).stdout));
  }
  printTable([
    ['Overhead', 'Median'],
    ['`fileUrl` of a style, on a loaded record', `${Math.round((urls.wall * 1e6) / calls)} ns`],
    ['Importing the built core in a new process', `${Math.round(median(imports))} ms`],
  ]);
}

export async function benchBursts(photo: string, folder: string): Promise<void> {
  const rows = [['Uploads at once', 'Time', 'Peak memory of Node', 'Event-loop delay, p99', 'Longest']];
  for (const engine of ['default', 'sharp']) {
    for (const uploads of ['20', '200']) {
      const { stdout } = await execaNode(here('burst.ts'), [engine, photo, folder, uploads]);
      rows.push([`${uploads}, ${engine} engine`, ...JSON.parse(stdout)]);
    }
  }
  printTable(rows);
}
