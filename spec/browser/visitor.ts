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

/** The live region drops each line after a few seconds, so they are noted as they come. */
export async function listenTo(page) {
  await page.evaluate(`heard = [];
    for (const region of document.querySelectorAll('[aria-live]')) {
      const note = ({ addedNodes }) => heard.push(...[...addedNodes].map((line) => line.textContent));
      new MutationObserver((changes) => changes.forEach(note)).observe(region, { childList: true });
    }`);
  return () => page.evaluate('heard');
}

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

/** A point on the screen, given in fractions of an element. */
export async function pointIn(element, across, down) {
  const { x, y, width, height } = await element.boundingBox();
  return [x + width * across, y + height * down];
}

/** In the open crop dialog, drags something to a point that is given in fractions of the image. */
export async function drag(page, grip, x, y) {
  await grip.hover();
  await page.mouse.down();
  await page.mouse.move(...(await pointIn(page.locator('.stash-stage'), x, y)), { steps: 6 });
  await page.mouse.up();
}

export const dragCorner = (page, corner, x, y) =>
  drag(page, page.locator(`cropper-handle[action=${corner}-resize]`), x, y);

/** A dialog lets go of its field only a frame after it has closed. */
export const dialogGone = (page) => page.locator('dialog').waitFor({ state: 'detached' });

export async function apply(page) {
  await press(page, 'Apply');
  await dialogGone(page);
}

export async function dismiss(page) {
  await page.keyboard.press('Escape');
  await dialogGone(page);
}

export async function fingerOn(page) {
  // Touches are routed by the last frame that was drawn, and a screenshot waits for a new one.
  await page.screenshot();
  const session = await page.context().newCDPSession(page);
  return (type, x = undefined, y = undefined) =>
    session.send('Input.dispatchTouchEvent', { type, touchPoints: x === undefined ? [] : [{ x, y }] });
}
