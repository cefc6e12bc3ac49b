// Fills the chest on the first run. None of this is part of the tutorial.
import { drawDeed, drawScene, type Light } from './draw.js';
import { Treasure } from './treasure.js';

const SAMPLES: { name: string; cover: Light; photos: Light[] }[] = [
  { name: 'The smugglers’ silver', cover: 'night', photos: ['dusk', 'sunrise'] },
  { name: 'Pearls of the lagoon', cover: 'noon', photos: ['dawn', 'sunset', 'night'] },
  { name: 'The captain’s gold', cover: 'sunset', photos: ['dawn', 'noon', 'night', 'sunrise'] },
];

export async function addSamples() {
  let seed = 0;
  for (const { name, cover, photos } of SAMPLES) {
    const treasure = await Treasure.create({
      name,
      cover: await drawScene(cover, ++seed),
      photos: await Promise.all(photos.map((light) => drawScene(light, ++seed))),
      deed: drawDeed(),
    });
    await treasure.editFile('cover', { alt: `A ship off the island at ${cover}` });
    const titles = treasure.photos.map(({ key }, index) => [key, { title: `Bay at ${photos[index]}` }]);
    await treasure.editFiles('photos', Object.fromEntries(titles));
  }
}
