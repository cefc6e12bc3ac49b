/** Calls `take` with the files that are chosen in, dropped on or pasted into a field. */
export function watchForFiles(
  host: HTMLElement,
  chooser: HTMLInputElement,
  signal: AbortSignal,
  take: (files: File[]) => void,
): void {
  const isOpen = () => !chooser.matches(':disabled') && !host.querySelector('dialog');
  const takeChosen = () => {
    const files = [...(chooser.files ?? [])];
    // Otherwise the form would send them a second time.
    chooser.value = '';
    if (files.length) take(files);
  };
  chooser.addEventListener('change', takeChosen, { signal });
  // The visitor may have chosen a file before the script loaded.
  takeChosen();

  const onDrag = (event: DragEvent) => {
    if (!event.dataTransfer?.types.includes('Files') || !isOpen()) return;
    event.preventDefault();
    host.toggleAttribute('data-dragging', event.type === 'dragover');
    if (event.type === 'drop') take([...event.dataTransfer.files]);
  };
  for (const type of ['dragover', 'dragleave', 'drop'] as const)
    host.addEventListener(type, onDrag, { signal });

  const onPaste = (event: ClipboardEvent) => {
    const { clipboardData } = event;
    if (!clipboardData?.files.length || event.defaultPrevented || !isOpen()) return;
    if (!isPasteFor(host, clipboardData)) return;
    event.preventDefault();
    take([...clipboardData.files]);
  };
  document.addEventListener('paste', onPaste, { signal });
}

/** A paste goes to the field that has the focus, or else is under the pointer, or else is the only one. */
function isPasteFor(host: HTMLElement, clipboard: DataTransfer): boolean {
  const root = host.getRootNode() as Document | ShadowRoot;
  const focused = root.activeElement;
  // Text that is copied from a document often comes with a picture of itself.
  if (
    focused?.matches(':read-write') &&
    (clipboard.types.includes('text/plain') || !host.contains(focused))
  ) {
    return false;
  }
  const fields = root.querySelectorAll('stash-field');
  const only = fields.length === 1 ? fields[0] : undefined;
  return host === (focused?.closest('stash-field') ?? root.querySelector('stash-field:hover') ?? only);
}
