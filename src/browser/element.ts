import { Field } from './field.js';

export function defineElement(): void {
  if (customElements.get('stash-field')) return;

  class StashField extends HTMLElement {
    #field?: Field;
    #connection?: AbortController;
    /** The fieldset as the server sent it. */
    #original?: Node;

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
      // The template comes last, so the fieldset before it is whole.
      const fieldset = this.querySelector('fieldset');
      if (!fieldset || !this.querySelector('template') || fieldset === this.#field?.fieldset) return;
      this.#field?.disconnect();
      this.#field?.cancelUploads();
      this.#original = fieldset.cloneNode(true);
      this.#field = new Field(this, fieldset);
      this.#field.connect();
    }

    #reset({ target, defaultPrevented }: Event) {
      if (defaultPrevented || target !== this.#field?.chooser.form || !this.#original) return;
      this.#field.fieldset.replaceWith(this.#original);
    }
  }

  customElements.define('stash-field', StashField);
}
