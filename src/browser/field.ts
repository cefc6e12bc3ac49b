import { Card } from './card.js';
import { part } from './dom.js';
import { editFraming, type Framing } from './editor/dialog.js';
import { Item } from './item.js';
import { onConfigure } from './options.js';
import { type Settings, settingsOf } from './settings.js';
import { Shell } from './shell.js';
import type { TextKey } from './text.js';
import { checkFile, describeFailure } from './upload/failures.js';
import { watchForFiles } from './upload/intake.js';
import { isUsed } from './upload/status.js';
import { SubmitGuard } from './upload/submit-guard.js';
import { upload } from './upload/transport.js';

/** Runs one field. Each action changes the items, and `render` then updates the page. */
export class Field {
  readonly chooser: HTMLInputElement;
  readonly #list: HTMLElement;
  readonly #settings: Settings;
  readonly #shell: Shell;
  readonly #guard = new SubmitGuard();
  readonly #cardOf = new WeakMap<Element, Card>();
  #connection?: AbortController;
  #sorting?: Promise<void>;
  #isEditing = false;
  #notice?: string;

  constructor(
    private readonly host: HTMLElement,
    readonly fieldset: HTMLElement,
  ) {
    this.#settings = settingsOf(host);
    for (const stale of fieldset.querySelectorAll('[data-added]')) stale.remove();
    this.chooser = part<HTMLInputElement>(fieldset, 'input[type=file]');
    this.#list = part(fieldset, '.stash-items');
    this.#shell = new Shell(fieldset, this.chooser, this.#settings);
    for (const element of this.#list.querySelectorAll<HTMLElement>('.stash-item'))
      this.#addCard(new Item(element));
    for (const item of this.#items) if (!item.isStored) item.showFraming();
    host.dataset.ready = '';
  }

  connect(): void {
    this.#connection = new AbortController();
    const { signal } = this.#connection;
    const onSubmit = (event: Event) => this.#onSubmit(event as SubmitEvent);
    this.host.getRootNode().addEventListener('submit', onSubmit, { signal, capture: true });
    watchForFiles(this.host, this.chooser, signal, (files) => this.#add(files));
    onConfigure.add(this.#render);
    this.#shell.makeIdsUnique();
    this.#render();
  }

  disconnect(): void {
    this.#connection?.abort();
    onConfigure.delete(this.#render);
  }

  cancelUploads(): void {
    this.#guard.release();
    for (const item of this.#items) if (item.transfer) item.discard();
  }

  /** Removes the uploads that the server no longer holds. */
  async discardUsed(): Promise<void> {
    const held = this.#items.filter(({ isStored, transfer, failure }) => !isStored && !transfer && !failure);
    const used = await Promise.all(
      held.map(({ element }) => isUsed(element.dataset.ref ?? '', this.#settings)),
    );
    for (const [index, item] of held.entries()) if (used[index]) item.discard();
    if (used.includes(true)) this.#changed();
  }

  get #cards(): Card[] {
    return [...this.#list.children].flatMap((element) => this.#cardOf.get(element) ?? []);
  }

  get #items(): Item[] {
    return this.#cards.map(({ item }) => item);
  }

  #addCard(item: Item): Card {
    const card: Card = new Card(item, this.#settings, {
      move: (by) => this.#move(item, by),
      frame: (kind) => this.#editFraming(item, kind),
      remove: () => this.#remove(card),
      restore: () => this.#setRemoved(item, false),
      retry: () => this.#send(card),
    });
    this.#cardOf.set(item.element, card);
    return card;
  }

  #add(files: File[]): void {
    const { many, size } = this.#settings;
    const template = part<HTMLTemplateElement>(this.host, 'template');
    this.#shell.clearErrors();
    for (const file of many ? files : files.slice(0, 1)) {
      const item = Item.forFile(file, template, size(file.size));
      if (!many) {
        item.copyText(
          this.#items.findLast(({ counts }) => counts)?.element ?? this.fieldset.querySelector('.stash-new'),
        );
        for (const older of this.#items) if (older.transfer || older.failure) older.discard();
      }
      this.#list.append(item.element);
      void this.#send(this.#addCard(item));
    }
    if (!many && files[1]) this.#showNotice(this.#settings.say('tooMany', { name: files[1].name, max: 1 }));
  }

  async #send({ item, progress }: Card): Promise<void> {
    const { file } = item;
    if (!file) return;
    const { many } = this.#settings;
    const others = () => this.#items.filter((other) => other !== item);
    item.failure = checkFile(file, many ? others().filter(({ counts }) => counts).length : 0, this.#settings);
    if (item.failure) return this.#showNotice();

    item.transfer = new AbortController();
    const { signal } = item.transfer;
    const onProgress = (fraction: number) => progress.setAttribute('value', String(fraction));
    onProgress(0);
    this.#showNotice();
    try {
      item.hold(await upload(file, this.#settings, { signal, onProgress }));
      if (!many) for (const older of others()) if (!older.isStored) older.discard();
    } catch (error) {
      if (signal.aborted) return;
      item.failure = describeFailure(error, file, this.#settings);
    }
    item.transfer = undefined;
    if (!item.failure) this.#announceChange('uploaded', item);
    this.#guard.resume(this.#items);
    this.#render();
  }

  #remove(card: Card): void {
    const { item } = card;
    // A visitor who removes a file is still editing, so a waiting form must not be submitted.
    this.#guard.release();
    if (item.isStored) {
      this.#setRemoved(item, true);
      return;
    }
    const cards = this.#cards;
    const neighbour = cards[cards.indexOf(card) + 1] ?? cards[cards.indexOf(card) - 1];
    item.discard();
    this.#changed(item.transfer ? 'cancelled' : 'removed', item);
    (neighbour ?? this.chooser).focus();
  }

  #setRemoved(item: Item, removed: boolean): void {
    item.isRemoved = removed;
    this.#changed(removed ? 'removed' : 'restored', item);
  }

  /** Moves the neighbour instead, since a moved element loses the focus. */
  #move(item: Item, by: 1 | -1): void {
    const neighbour = this.#items[this.#items.indexOf(item) + by]?.element;
    if (!neighbour) return;
    item.element.insertAdjacentElement(by > 0 ? 'beforebegin' : 'afterend', neighbour);
    item.element.scrollIntoView({ block: 'nearest' });
    this.#changed('moved', item);
  }

  async #editFraming(item: Item, kind: Framing): Promise<void> {
    if (this.#isEditing) return;
    this.#isEditing = true;
    this.#guard.release();
    this.#showNotice();
    item.element.ariaBusy = 'true';
    try {
      if (await editFraming(item, kind, this.#settings)) this.#changed();
    } catch (error) {
      console.error(error);
      this.#showNotice(this.#settings.say('cannotEdit', { name: item.name }));
    }
    item.element.ariaBusy = null;
    this.#isEditing = false;
  }

  #onSubmit(event: SubmitEvent): void {
    if (event.target !== this.chooser.form) return;
    const obstacle = this.#guard.check(event, this.#items);
    this.#showNotice();
    if (obstacle?.failure) this.#cardOf.get(obstacle.element)?.focus();
    if (obstacle) this.#shell.revealNotice();
  }

  #changed(announcement?: TextKey, item?: Item): void {
    this.#notice = undefined;
    this.#announceChange(announcement, item);
  }

  #announceChange(announcement?: TextKey, item?: Item): void {
    this.#render();
    if (announcement && item) {
      const place = { position: this.#items.indexOf(item) + 1, count: this.#items.length };
      this.#shell.announce(this.#settings.say(announcement, { name: item.name, ...place }));
    }
    this.host.dispatchEvent(new Event('change', { bubbles: true }));
  }

  /** Renders, with a notice that stays until the visitor's next action. */
  #showNotice(notice?: string): void {
    this.#notice = notice;
    this.#render();
  }

  readonly #render = (): void => {
    const { many, say } = this.#settings;
    const cards = this.#cards;
    const newest = cards.findLastIndex(({ item }) => item.counts);
    for (const [index, card] of cards.entries()) {
      card.item.element.hidden = !many && index < newest;
      card.render(index + 1, cards.length);
    }
    const { notice } = this.#guard;
    this.#shell.render(newest >= 0, notice ? say(notice) : this.#notice);
    if (many && cards.length > 1) this.#sorting ??= this.#loadSorting();
  };

  /** If it cannot be loaded, the buttons still reorder. */
  #loadSorting(): Promise<void> {
    const onMoved = (element: HTMLElement) => this.#changed('moved', this.#cardOf.get(element)?.item);
    return import('./sortable.js').then(
      ({ makeSortable }) => makeSortable(this.#list, onMoved),
      console.error,
    );
  }
}
