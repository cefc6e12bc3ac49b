import { readdirSync } from 'node:fs';
import { tempFolder } from '../support/temp.js';

const folder = tempFolder();
process.env.TMPDIR = folder;

/** The library's scratch folders that this process has now. */
export const scratchFolders = () => readdirSync(folder).filter((name) => name.startsWith('stash-magic'));
