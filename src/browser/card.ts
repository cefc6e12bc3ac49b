import { added, button, create, type IconName, icon, part, setText } from './dom.js';
import type { Framing } from './editor/dialog.js';
import type { Item } from './item.js';
import type { Settings } from './settings.js';

/** What a card's buttons ask of the field. */
interface Actions {
  move(by: 1 | -1): void;
  frame(kind: Framing): void;
  remove(): void;
  restore(): void;
  retry(): void;
}

/** The buttons, progress bar and messages that the script adds to an item. */
export class Card {
  readonly progress = added(create('progress', { class: 'stash-progress', value: '0' }));
  readonly #problem = added(create('p', { class: 'stash-problem', role: 'alert' }));
  readonly #removalNote = added(create('span', { class: 'stash-fate' }));
  readonly #buttons;

  constructor(
    readonly item: Item,
    private readonly settings: Settings,
    actions: Actions,
  ) {
    const tool = (name: IconName, action: () => void) =>
      button(`stash-tool stash-tool-${name}`, action, icon(name));
    this.#buttons = {
      earlier: tool('earlier', () => actions.move(-1)),
      later: tool('later', () => actions.move(1)),
      crop: tool('crop', () => actions.frame('crop')),
      focus: tool('focus', () => actions.frame('focus')),
      retry: button('stash-button', actions.retry),
      restore: button('stash-button', actions.restore),
      cancel: button('stash-button', actions.remove),
      remove: tool('remove', actions.remove),
    };
    const { element } = item;
    const facts = part(element, '.stash-file');
    facts.append(this.#removalNote);
    facts.after(this.progress, this.#problem);
    element.append(added(create('div', { class: 'stash-tools' }, ...Object.values(this.#buttons))));
    for (const plain of element.querySelectorAll<HTMLElement>(
      '.stash-preview, .stash-position, .stash-remove',
    )) {
      plain.hidden = true;
    }
  }

  /** Shows the state of the item, which is number `position` of `count`. */
  render(position: number, count: number): void {
    this.item.picture.onChange = () => this.render(position, count);
    const { say, many } = this.settings;
    const { element, name, transfer, failure, isRemoved, counts, picture } = this.item;
    element.dataset.state = stateOf(this.item);
    this.progress.hidden = !transfer;
    this.progress.ariaLabel = say('uploading', { name });
    setText(this.#problem, failure?.message ?? '');
    setText(this.#removalNote, isRemoved ? say('willBeRemoved') : '');
    const place = this.item.input('position');
    if (place) place.value = String(position);

    const canFrame = (kind: Framing) => counts && !transfer && picture.canFrame && this.item.input(kind);
    const shown = {
      earlier: many && counts && count > 1,
      later: many && counts && count > 1,
      crop: canFrame('crop'),
      focus: canFrame('focus'),
      retry: failure?.canRetry,
      restore: isRemoved,
      cancel: transfer,
      remove: !transfer && !isRemoved,
    };
    const hadFocus = element.querySelector<HTMLElement>('button:focus');
    for (const key of Object.keys(shown) as (keyof typeof shown)[]) {
      const control = this.#buttons[key];
      control.hidden = !shown[key];
      control.ariaLabel = say('action', { action: say(key), name });
      if (control.firstElementChild) control.title = say(key);
      else setText(control, say(key));
    }
    // Not `disabled`, which would drop the focus of someone who has just moved the file to an end.
    this.#buttons.earlier.ariaDisabled = String(position === 1);
    this.#buttons.later.ariaDisabled = String(position === count);
    for (const kind of ['crop', 'focus'] as const) {
      this.#buttons[kind].toggleAttribute('data-set', Boolean(this.item.input(kind)?.value));
    }
    if (hadFocus?.hidden) this.focus();
  }

  focus(): void {
    const { retry, restore, cancel, remove } = this.#buttons;
    [retry, restore, cancel, remove].find(({ hidden }) => !hidden)?.focus();
  }
}

function stateOf({ transfer, failure, isRemoved }: Item): string {
  if (transfer) return 'uploading';
  if (failure) return 'failed';
  return isRemoved ? 'removed' : 'ready';
}
