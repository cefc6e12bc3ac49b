// What a visitor does and sees, for the specs of the widget and of the example.
import { drawImage } from '../support/images.js';

/** A drawn image for a file input. The format follows the name. */
export async function picture(name, options = {}) {
  const format = name.replace(/.*\./, '').replace('jpg', 'jpeg');
  return { name, mimeType: `image/${format}`, buffer: await drawImage({ format, ...options }) };
}

export const note = (name, text = 'Dig here.') => ({
  name,
  mimeType: 'text/plain',
  buffer: Buffer.from(text),
});

export const item = (page, name) => page.getByRole('group', { name, exact: true });
export const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
export const reaches = (page, name, state) =>
  item(page, name)
    .and(page.locator(`[data-state=${state}]`))
    .waitFor();
export const choose = (page, attr, files) => page.setInputFiles(`#stash-${attr}`, files);
export const focused = (page) =>
  page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.id);

export const shownNames = (page) => page.locator('.stash-item:not([hidden]) .stash-name').allTextContents();
export const storedNames = (record) => record.photos.map((photo) => record.fileInfo(photo).originalName);

/** Chooses files, and waits until the server holds them. */
export async function upload(page, attr, ...files) {
  await choose(page, attr, files);
  for (const { name } of files) await reaches(page, name, 'ready');
}

/** Keeps each upload's request back until the spec lets it go, or answers it. */
export async function holdUploads(page) {
  const [routes, takers] = [[], []];
  await page.route('**/uploads?*', (route) => (takers.length ? takers.shift()(route) : routes.push(route)));
  return {
    next: () => routes.shift() ?? new Promise((resolve) => takers.push(resolve)),
    waiting: () => routes.length,
  };
}

/** Drags with the mouse between two points, each given in fractions of an element. */
export async function drag(page, [from, fromX, fromY], [to, toX, toY]) {
  const [start, end] = [await from.boundingBox(), await to.boundingBox()];
  await page.mouse.move(start.x + start.width * fromX, start.y + start.height * fromY);
  await page.mouse.down();
  await page.mouse.move(end.x + end.width * toX, end.y + end.height * toY, { steps: 6 });
  return () => page.mouse.up();
}

/** In the open crop dialog, drags a corner to a point that is given in fractions of the image. */
export async function dragCorner(page, corner, x, y) {
  const handle = page.locator(`cropper-handle[action=${corner}-resize]`);
  await (await drag(page, [handle, 0.5, 0.5], [page.locator('.stash-stage'), x, y]))();
}

export async function apply(page) {
  await press(page, 'Apply');
  await page.locator('dialog').waitFor({ state: 'detached' });
}

export async function fingerOn(page) {
  const session = await page.context().newCDPSession(page);
  return (type, x = undefined, y = undefined) =>
    session.send('Input.dispatchTouchEvent', { type, touchPoints: x === undefined ? [] : [{ x, y }] });
}
