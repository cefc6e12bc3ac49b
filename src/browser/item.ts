import { added, part } from './dom.js';
import { Picture } from './editor/picture.js';
import type { Held } from './upload/transport.js';

export const PLACEHOLDER = '__ref__';

export interface Failure {
  message: string;
  canRetry: boolean;
}

/** One file in the field. Its inputs are the only record of what the form will send. */
export class Item {
  readonly picture: Picture;
  /** Set while the file is uploading. */
  transfer?: AbortController;
  failure?: Failure;
  /** The names that a new file's inputs get once it has an identifier. Until then they send nothing. */
  readonly #names = new Map<HTMLInputElement, string>();

  constructor(
    readonly element: HTMLElement,
    readonly file?: File,
  ) {
    for (const input of file ? element.querySelectorAll('input') : []) {
      this.#names.set(input, input.name);
      input.removeAttribute('name');
    }
    this.picture = new Picture(element, file);
  }

  static forFile(file: File, template: HTMLTemplateElement, size: string): Item {
    const element = added(document.importNode(part(template.content, '.stash-item'), true));
    Object.assign(element.dataset, { name: file.name, type: file.type, size: file.size });
    element.setAttribute('aria-label', file.name);
    part(element, '.stash-name').textContent = file.name;
    part(element, '.stash-size').textContent = size;
    return new Item(element, file);
  }

  get name(): string {
    return this.element.dataset.name ?? '';
  }

  get isStored(): boolean {
    return !('unsaved' in this.element.dataset);
  }

  get isRemoved(): boolean {
    return this.input('remove')?.checked ?? false;
  }

  set isRemoved(removed: boolean) {
    part<HTMLInputElement>(this.element, '[data-field=remove]').checked = removed;
  }

  /** Whether the record will have this file, if all goes well. */
  get counts(): boolean {
    return !this.isRemoved && !this.failure;
  }

  input(field: string): HTMLInputElement | null {
    return this.element.querySelector(`input[data-field="${field}"]`);
  }

  /** A replacement keeps the title and other text that was in the form. */
  copyText(from: Element | null): void {
    for (const source of from?.querySelectorAll<HTMLInputElement>('.stash-text input') ?? []) {
      const target = this.input(source.dataset.field ?? '');
      if (target) target.value = source.value;
    }
  }

  /** Redraws the preview by the crop box and focal point. If the original cannot be shown, it stays as it is. */
  showFraming(): void {
    const [crop, focus] = [this.input('crop')?.value, this.input('focus')?.value];
    if (!crop && !focus) return;
    this.picture.original().then((original) => this.picture.draw(original, crop, focus), console.error);
  }

  /** Makes a new file part of the form. */
  hold({ identifier, download_url }: Held): void {
    for (const [input, name] of this.#names) {
      input.name = name.replace(PLACEHOLDER, identifier);
      if (!input.dataset.field) input.value = identifier;
    }
    Object.assign(this.element.dataset, { ref: identifier, url: download_url });
    part<HTMLAnchorElement>(this.element, '.stash-name').href = download_url;
    delete this.element.dataset.added;
    void this.picture.askServer();
  }

  discard(): void {
    this.transfer?.abort();
    this.picture.release();
    this.element.remove();
  }
}
