import { added, button, create, setText } from '../dom.js';
import type { Item } from '../item.js';
import type { Settings } from '../settings.js';
import type { Editor } from './editor.js';
import { focusEditor } from './focus-editor.js';

export type Framing = 'crop' | 'focus';

async function loadEditor(kind: Framing): Promise<Editor> {
  return kind === 'crop' ? (await import('./crop-editor.js')).cropEditor : focusEditor;
}

/** Lets the visitor set an item's crop box or focal point. It gives whether they changed it. */
export async function editFraming(item: Item, kind: Framing, settings: Settings): Promise<boolean> {
  const { say } = settings;
  const input = item.input(kind);
  const [editor, original] = await Promise.all([loadEditor(kind), item.picture.original()]);
  const host = item.element.closest('fieldset');
  if (!input || !host?.isConnected) return false;

  const title = say('action', { action: say(kind), name: item.name });
  const help = say(`${kind}Help`);
  const frame = create('div', { class: 'stash-stage' }, original.image);
  frame.style.setProperty('--stash-shape', String(original.width / original.height));
  const readout = create('p', { class: 'stash-readout', role: 'status' });
  const dialog = added(create('dialog', { class: 'stash-dialog', 'aria-label': title }));

  let draft = input.value;
  let chosen = input.value;
  const closeWith = (value: string) => {
    chosen = value;
    dialog.close();
  };
  dialog.append(
    create('h2', {}, title),
    create('div', { class: 'stash-backdrop' }, frame),
    create('p', { class: 'stash-help' }, help),
    create(
      'div',
      { class: 'stash-buttons' },
      readout,
      button('stash-button', () => closeWith(''), say('reset')),
      button('stash-button', () => dialog.close(), say('cancel')),
      button('stash-button stash-primary', () => closeWith(draft), say('apply')),
    ),
  );
  host.appendChild(dialog).showModal();

  const report = (value: string, words: string) => {
    draft = value;
    setText(readout, words);
  };
  const control = editor({ element: frame, original, settings, value: input.value, report });
  // As an application, it gets the arrow keys that a screen reader would keep for itself.
  Object.assign(control, { role: 'application', ariaLabel: `${say(kind)}. ${help}`, tabIndex: 0 });
  control.addEventListener('keydown', (event) => {
    if (event.key !== 'Enter') return;
    event.preventDefault();
    closeWith(draft);
  });
  control.focus();

  await new Promise((closed) => dialog.addEventListener('close', closed));
  dialog.remove();
  if (chosen === input.value) return false;
  input.value = chosen;
  item.picture.draw(original, item.input('crop')?.value, item.input('focus')?.value);
  return true;
}
