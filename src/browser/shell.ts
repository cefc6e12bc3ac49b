import { added, create, icon, part, setText } from './dom.js';
import type { Settings } from './settings.js';

/** Milliseconds for which an announcement stays in the page. */
const ANNOUNCED_FOR = 5000;

/** What surrounds a field's items: the drop zone, a notice and a live region. */
export class Shell {
  readonly #hint = added(create('span', { class: 'stash-hint' }));
  readonly #notice = added(create('p', { class: 'stash-notice', role: 'status' }));
  readonly #live = added(create('div', { class: 'stash-live', 'aria-live': 'polite' }));

  constructor(
    private readonly fieldset: HTMLElement,
    private readonly chooser: HTMLInputElement,
    private readonly settings: Settings,
  ) {
    const zone = part(fieldset, '.stash-choose');
    zone.prepend(added(create('span', { class: 'stash-icon' }, icon('upload'))));
    chooser.before(this.#hint);
    zone.after(this.#notice, this.#live);
    // Each new file brings text inputs of its own.
    fieldset.querySelector('.stash-new')?.setAttribute('hidden', '');
    if (settings.cropRatio) fieldset.style.setProperty('--stash-preview-ratio', String(settings.cropRatio));
  }

  /** Two fields for one attachment come from the server with the same ids. The later one gets a number. */
  makeIdsUnique(): void {
    const { chooser } = this;
    const root = chooser.getRootNode() as Document | ShadowRoot;
    const twins = [...root.querySelectorAll('input')].filter(({ id }) => id === chooser.id);
    const isTaken = twins.some((twin, index) => twin !== chooser && (!index || twin.closest('[data-ready]')));
    if (!chooser.id || !isTaken) return;
    let number = 2;
    while (root.getElementById(`${chooser.id}-${number}`)) number++;
    chooser.id += `-${number}`;
    const errors = part(this.fieldset, '.stash-errors');
    errors.id = `${chooser.id}-errors`;
    if (chooser.hasAttribute('aria-describedby')) chooser.setAttribute('aria-describedby', errors.id);
  }

  render(hasFile: boolean, notice = ''): void {
    const { say, many, required } = this.settings;
    this.chooser.required = required && !hasFile;
    setText(this.#hint, say(many ? 'dropMany' : 'dropOne'));
    setText(this.#notice, notice);
  }

  revealNotice(): void {
    this.#notice.scrollIntoView({ block: 'nearest' });
  }

  /** For screen readers alone. */
  announce(words: string): void {
    const line = this.#live.appendChild(create('p', {}, words));
    setTimeout(() => line.remove(), ANNOUNCED_FOR);
  }

  /** The server's messages no longer apply once other files are chosen. */
  clearErrors(): void {
    part(this.fieldset, '.stash-errors').replaceChildren();
    this.chooser.removeAttribute('aria-invalid');
  }
}
