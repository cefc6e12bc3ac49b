import { readFile, writeFile } from 'node:fs/promises';
import { uprightSize } from '../headers/header.js';
import { inspectRaw } from '../headers/raw.js';
import { type Converter, cannotDraw } from './converter.js';

/** The camera has already developed the photo once, so its preview is used and the sensor data is not. */
export const embeddedPreview: Converter = async ({ source }, scratch) => {
  const { header, preview } = await inspectRaw(await readFile(source.path), source.type);
  if (!header || !preview) throw cannotDraw('The camera raw file holds no preview to make styles from.');
  const path = scratch.file();
  await writeFile(path, preview.bytes);
  const overrides = { fullSize: uprightSize(header), orientation: header.orientation };
  return { path, type: preview.type, overrides };
};
