import { existsSync } from 'node:fs';
import { join } from 'node:path';

/** The versions of Node that the package is tested on. The first is the oldest that it supports. */
export const NODE_VERSIONS = ['20.19', '22', '24'];

const folderOf = (root, version) => join(root, '.cache', `node-${version}`);

export const nodeProgram = (root, version) => join(folderOf(root, version), 'bin', 'node');

/** Installs conda-forge's build of each version into the checkout. */
export function installNodes(machine, { root }) {
  const missing = () => NODE_VERSIONS.filter((version) => !existsSync(nodeProgram(root, version)));
  for (const version of machine.has('micromamba') ? missing() : []) {
    const from = ['--override-channels', '--channel', 'conda-forge', `nodejs=${version}`];
    machine.run(['micromamba', 'create', '--quiet', '--yes', '--prefix', folderOf(root, version), ...from]);
  }
  if (missing().length === 0) return;
  machine.say(
    `could not install Node ${missing().join(', ')}, which takes micromamba on PATH.\n` +
      'Going on: only the specs of those versions will fail.',
  );
}
