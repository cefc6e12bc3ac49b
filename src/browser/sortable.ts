import Sortable from 'sortablejs';

export function makeSortable(list: HTMLElement, onMoved: (element: HTMLElement) => void): void {
  Sortable.create(list, {
    draggable: '.stash-item',
    handle: '.stash-thumb',
    ghostClass: 'stash-ghost',
    animation: matchMedia('(prefers-reduced-motion: reduce)').matches ? 0 : 150,
    // The browser's own drag and drop is left to files from outside.
    forceFallback: true,
    fallbackTolerance: 4,
    // A finger has to rest for a moment, so that a swipe still scrolls the page.
    delay: 200,
    delayOnTouchOnly: true,
    onUpdate: ({ item }) => onMoved(item),
  });
}
