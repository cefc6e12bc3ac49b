// The widget's types must do without the DOM's, since server code imports it too.
import type { WidgetOptions } from 'stash-magic/browser';

export const options: WidgetOptions = { text: { uploaded: ({ name }) => `${name} has arrived.` } };
