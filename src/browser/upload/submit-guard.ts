import type { Item } from '../item.js';

/** Stops a form from being submitted without files that the visitor believes are in it. */
export class SubmitGuard {
  /** What to tell the visitor. */
  notice?: 'waiting' | 'incomplete';
  #waiting?: { form: HTMLFormElement; submitter: HTMLElement | null };
  /** Failures that have stopped the form once. They do not stop it again. */
  readonly #reported = new WeakSet<object>();

  /** Gives the item that stops the form, if one does. */
  check(event: SubmitEvent, items: readonly Item[]): Item | undefined {
    const busy = items.find(({ transfer }) => transfer);
    const failed = items.find(({ failure }) => failure && !this.#reported.has(failure));
    this.release();
    if (!busy && !failed) return undefined;

    // Frameworks that send the form themselves must not see this event either.
    event.preventDefault();
    event.stopImmediatePropagation();
    this.notice = busy ? 'waiting' : 'incomplete';
    if (busy) this.#waiting = { form: event.target as HTMLFormElement, submitter: event.submitter };
    else for (const { failure } of items) if (failure) this.#reported.add(failure);
    return busy ?? failed;
  }

  /** Submits a waiting form once the uploads have finished. Every field then checks it again. */
  resume(items: readonly Item[]): void {
    if (!this.#waiting || items.some(({ transfer }) => transfer)) return;
    const { form, submitter } = this.#waiting;
    this.release();
    form.requestSubmit(submitter?.isConnected ? submitter : null);
  }

  release(): void {
    this.#waiting = undefined;
    this.notice = undefined;
  }
}
