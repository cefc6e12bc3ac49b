import type { Treasure } from './treasure.js';

const text = (value: unknown) =>
  String(value ?? '').replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

const page = (title: string, body: string) => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${text(title)}</title>
<link rel="icon" href="/icon.svg">
<link rel="stylesheet" href="/gallery.css">
<link rel="stylesheet" href="/widget/style.css">
<script type="module" src="/widget/index.js"></script>
<header><a href="/"><img src="/icon.svg" alt=""> Treasure chest</a></header>
<main>${body}</main>`;

export function formPage(treasure: Treasure) {
  const title = treasure.isNew ? 'New treasure' : 'Edit treasure';
  const problem = treasure.errors.find(({ attr }) => attr === 'name');
  const remove = `<form method="post" action="/treasures/${treasure.id}/delete"
    onsubmit="return confirm('Delete this treasure and its files?')"><button class="button danger">Delete</button></form>`;
  return page(
    title,
    `<div class="heading"><h1>${title}</h1>${treasure.isNew ? '' : remove}</div>
    <form class="editor" method="post" enctype="multipart/form-data">
      <div>
        <label class="name">Name <input name="name" value="${text(treasure.name)}">
          ${problem ? `<span role="alert">Name ${problem.message}</span>` : ''}</label>
        ${treasure.fileField('cover', { cropRatio: 16 / 9 })}
      </div>
      <div>
        ${treasure.fileField('photos')}
        ${treasure.fileField('deed', { label: 'Deed (a private PDF)' })}
      </div>
      <footer><a class="button" href="/">Cancel</a> <button class="button primary">Save</button></footer>
    </form>`,
  );
}

export async function listPage(treasures: Treasure[]) {
  const cards = await Promise.all(treasures.map(card));
  return page(
    'Treasures',
    `<div class="heading"><h1>Treasures</h1><a class="button primary" href="/new">New treasure</a></div>
    <div class="cards">${cards.join('') || '<p>The chest is empty.</p>'}</div>`,
  );
}

async function card(treasure: Treasure) {
  const deed = treasure.deed && (await treasure.signedUrl('deed', undefined, { expiresIn: 600 }));
  const photos = treasure.photos.map((photo) => {
    const tile = treasure.imageTag(photo, 'tile.jpg', { alt: photo.title ?? 'Photo' });
    return `<a href="${text(treasure.fileUrl(photo, 'large.jpg'))}">${tile}</a>`;
  });
  return `<article>
    ${treasure.imageTag('cover', 'card.jpg')}
    <h2>${text(treasure.name)}</h2>
    <div class="tiles">${photos.join('')}</div>
    <footer>
      ${deed ? `<a href="${text(deed)}">Deed (PDF)</a>` : ''}
      <a class="button" href="/treasures/${treasure.id}">Edit</a>
    </footer>
  </article>`;
}
