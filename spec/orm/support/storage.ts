import { text } from 'node:stream/consumers';

/** The text of each file of these models, and of every stage, by key. */
export async function contents(storage, models = ['Treasure', 'Island']) {
  const files = {};
  for (const folder of [...models, '.staging']) {
    for await (const { key } of storage.list(`${folder}/`))
      files[key] = await text((await storage.open(key)).body);
  }
  return files;
}

const closers = [];

/** Has `closeAll` call it. */
export const closing = (close) => void closers.push(close);

export async function closeAll() {
  for (const close of closers.splice(0)) await close();
}
