import type { Item } from '../item.js';

/** Keeps a form from going off without files that the visitor believes are in it. */
export class SubmitGuard {
  /** What to tell the visitor. */
  notice?: 'waiting' | 'incomplete';
  #held?: { form: HTMLFormElement; submitter: HTMLElement | null };
  /** Failures that have stopped the form once. They do not stop it again. */
  readonly #pointedOut = new WeakSet<object>();

  /** Gives the item that stops the form, if one does. */
  check(event: SubmitEvent, items: readonly Item[]): Item | undefined {
    const busy = items.find(({ transfer }) => transfer);
    const failed = items.find(({ failure }) => failure && !this.#pointedOut.has(failure));
    this.release();
    if (!busy && !failed) return undefined;

    // Frameworks that send the form themselves must not see this event either.
    event.preventDefault();
    event.stopImmediatePropagation();
    this.notice = busy ? 'waiting' : 'incomplete';
    if (busy) this.#held = { form: event.target as HTMLFormElement, submitter: event.submitter };
    else for (const { failure } of items) if (failure) this.#pointedOut.add(failure);
    return busy ?? failed;
  }

  /** Submits a form that was held, once nothing is on its way. Every field then checks it afresh. */
  resume(items: readonly Item[]): void {
    if (!this.#held || items.some(({ transfer }) => transfer)) return;
    const { form, submitter } = this.#held;
    this.release();
    form.requestSubmit(submitter?.isConnected ? submitter : null);
  }

  release(): void {
    this.#held = undefined;
    this.notice = undefined;
  }
}
