import type { Generated, Kysely } from 'kysely';
import { type FileItem, type FileValue, fromPath, stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';

type Text = string | null;
declare const db: Kysely<{
  treasures: { id: Generated<number>; name: string; map: Text; stamp: Text; photos: Text };
}>;

export class Treasure extends stash(model(db, 'treasures'), {
  publicRoot: 'public',
  attachments: {
    map: { label: 'Map', styles: { 'a.png': (image, { record }) => image.caption(record.name) } },
    photos: { many: true },
  },
}) {
  override async afterStash(attr: string) {
    if (attr === 'map') await this.imageMagick(attr, 'square.jpg').resize(200, 200, '^');
    await this.update({ name: 'stashed' });
  }

  override validate() {
    if (this.map && this.map.size > 9) this.addError('map', 'is too large');
  }

  override toJSON() {
    return { ...super.toJSON(), shiny: true };
  }
}

export class Chest extends stash(Treasure, { attachments: { stamp: {} } }) {
  override async afterStash(attr: string) {
    await super.afterStash(attr);
  }
}

const treasure: Treasure = await Treasure.create({
  name: 'gold',
  map: fromPath('a'),
  photos: [Buffer.of(1)],
});
treasure.map satisfies FileValue | null;
treasure.photos satisfies readonly FileItem[];
treasure.id satisfies number;
treasure.toJSON().map?.url satisfies Text | undefined;
Treasure.stashReflection.map.label satisfies 'Map';
treasure.attach('map', fromPath('a')).set({ map: null, photos: [...treasure.photos, fromPath('b')] });
treasure.map = new File([], 'a');
new Treasure({ map: Buffer.of(1) });

const chest: Chest = await Chest.create({ name: 'box', map: fromPath('a'), stamp: fromPath('b') });
chest.fileUrl('stamp');
chest.fileUrl('map');
chest.stamp satisfies FileValue | null;

// @ts-expect-error no such attachment
treasure.fileUrl('stamp');
// @ts-expect-error no such column
treasure.set({ nme: 'gold' });
// @ts-expect-error a required column is missing
Treasure.create({ map: null });
// @ts-expect-error a plain object is no upload
treasure.set({ map: { name: 'a', type: 'b', size: 1 } });
// @ts-expect-error not a gallery
treasure.addFiles('map', []);
// @ts-expect-error a gallery takes a list
treasure.attach('photos', fromPath('a'));
// @ts-expect-error the column's text is not the attachment's value
treasure.map satisfies Text;
// @ts-expect-error sizes are numbers
stash(model(db, 'treasures'), { attachments: { map: { maxSize: '5MB' } } });
