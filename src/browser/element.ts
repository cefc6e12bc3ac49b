import { Field } from './field.js';
import { readValue, writeValue } from './value.js';

export function defineElement(): void {
  if (customElements.get('stash-field')) return;

  class StashField extends HTMLElement {
    #field?: Field;
    #connection?: AbortController;
    /** A copy of the fieldset as the server sent it. */
    #original?: HTMLElement;

    /** The visitor's changes as one string, for a form that a script sends. `''` is none. */
    get value(): string {
      this.#upgrade();
      return this.#field && this.#original ? readValue(this, this.#field.fieldset, this.#original) : '';
    }

    set value(value: string) {
      if (value !== this.value) this.#restore(value);
    }

    /** Takes out the uploads that have been saved or have expired. */
    async discardUsed(): Promise<void> {
      await this.#field?.discardUsed();
    }

    connectedCallback() {
      this.#connection = new AbortController();
      const { signal } = this.#connection;
      // The parser, or a framework, may give the element its children later, or give it new ones.
      const children = new MutationObserver(() => this.#upgrade());
      children.observe(this, { childList: true });
      signal.addEventListener('abort', () => children.disconnect());
      this.getRootNode().addEventListener('reset', (event) => this.#reset(event), { signal });
      this.#field?.connect();
      this.#upgrade();
    }

    disconnectedCallback() {
      this.#connection?.abort();
      this.#field?.disconnect();
      // An element that is only being moved is back by then, and keeps its uploads.
      queueMicrotask(() => this.isConnected || this.#field?.cancelUploads());
    }

    #upgrade() {
      // The template comes last, so the fieldset before it is complete.
      const fieldset = this.querySelector('fieldset');
      if (!fieldset || !this.querySelector('template') || fieldset === this.#field?.fieldset) return;
      this.#original = fieldset.cloneNode(true) as HTMLElement;
      this.#start(fieldset);
    }

    #start(fieldset: HTMLElement) {
      this.#field?.disconnect();
      this.#field?.cancelUploads();
      this.#field = new Field(this, fieldset);
      if (this.isConnected) this.#field.connect();
    }

    /** Shows what the server sent, with `value` applied to it. */
    #restore(value = '') {
      if (!this.#field || !this.#original) return;
      const fieldset = this.#original.cloneNode(true) as HTMLElement;
      if (value) writeValue(this, fieldset, value);
      fieldset.toggleAttribute('disabled', this.#field.fieldset.hasAttribute('disabled'));
      this.#field.fieldset.replaceWith(fieldset);
      this.#start(fieldset);
    }

    #reset({ target, defaultPrevented }: Event) {
      if (defaultPrevented || target !== this.#field?.chooser.form) return;
      if (!('saving' in this.dataset)) {
        this.#restore();
        this.dispatchEvent(new Event('change', { bubbles: true }));
        return;
      }
      // React resets a form after every action, also one that failed. Only the server knows which it was.
      for (const input of this.querySelectorAll<HTMLInputElement>('.stash-item input')) {
        Object.assign(input, { defaultValue: input.value, defaultChecked: input.checked });
      }
      void this.discardUsed();
    }
  }

  customElements.define('stash-field', StashField);
}
