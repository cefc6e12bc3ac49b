import { inspect } from 'node:util';
import { declarationOf } from '../attachment/model/index.js';
import { attacherOf } from '../attachment/record/index.js';
import { messageOf } from '../errors.js';
import { isKnown } from './json.js';

/** A record always gets the same view, by which `inspect` finds cycles. */
const views = new WeakMap<object, object>();

/** What `console.log` shows in a record's place: its own properties, and its attachments, which are accessors. */
export function inspectView(record: object): object {
  const blank = () =>
    Object.create(Object.getPrototypeOf(record), { [inspect.custom]: { value: undefined } });
  const view = views.get(record) ?? blank();
  views.set(record, view);
  const put = (name: string, value: unknown) =>
    Object.defineProperty(view, name, { value, enumerable: true, configurable: true });

  for (const name of Object.keys(view)) delete view[name];
  for (const [name, value] of Object.entries(record)) put(name, value);
  for (const attr of Object.keys(declarationOf(record.constructor)?.attachments ?? {})) {
    try {
      const attacher = attacherOf(record, attr);
      if (isKnown(attacher)) put(attr, attacher.value);
    } catch (error) {
      // A record is often logged because something is wrong with it.
      put(attr, `<${messageOf(error)}>`);
    }
  }
  return view;
}
