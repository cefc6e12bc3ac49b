// The globals that every sample in the docs may use. See scripts/check-docs.mjs.
import type { Generated, Kysely } from 'kysely';
import { stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';

interface Tables {
  treasures: {
    id: Generated<number>;
    name: string | null;
    map: string | null;
    map_tooltip: string | null;
    map_alternative_text: string | null;
    instructions: string | null;
    stamp: string | null;
  };
}

class SampleTreasure extends stash(model(db, 'treasures'), {
  publicRoot: 'public',
  attachments: {
    map: { styles: { 'large.jpg': '1600x1600>', 'icon.png': (image) => image.cover(64, 64) } },
    instructions: { types: ['application/pdf'], maxSize: 512_000 },
    stamp: {},
  },
}) {}

declare global {
  const db: Kysely<Tables>;
  const Treasure: typeof SampleTreasure;
  type Treasure = SampleTreasure;
  const treasure: Treasure;
}
