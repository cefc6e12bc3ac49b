import { parseFragment } from 'parse5';
import { parseForm } from 'stash-magic/http';

/** Every element of some HTML that a browser would show, with its attributes and text. */
export function elementsOf(html) {
  const textOf = (node) => node.value ?? (node.childNodes ?? []).map(textOf).join('');
  const walk = (node) =>
    (node.childNodes ?? []).flatMap((child) => (child.tagName ? [child, ...walk(child)] : []));
  return walk(parseFragment(html)).map((node) => ({
    ...Object.fromEntries(node.attrs.map(({ name, value }) => [name, value])),
    tag: node.tagName,
    text: textOf(node),
  }));
}

export const itemsOf = (html) => elementsOf(html).filter((element) => element.class === 'stash-item');
export const namesOf = (html) => itemsOf(html).map((item) => item['data-name']);
export const errorsOf = (html) => elementsOf(html).find((element) => element.class === 'stash-errors').text;

/** The value of the input for one part of the file of that uploaded name. */
export function shown(html, file, part) {
  const input = inputFor(elementsOf(html), `${file}:${part}`);
  return input.type === 'checkbox' ? 'checked' in input : input.value;
}

function inputFor(elements, address) {
  const [file, part] = address.split(':');
  const reference = elements.find((each) => each.class === 'stash-item' && each['data-name'] === file)?.[
    'data-ref'
  ];
  const input = elements.find(({ name }) => name?.endsWith(`.${reference}.${part}`));
  if (!input) throw new Error(`The form has no input for ${address}`);
  return input;
}

/**
 * What a browser with no JavaScript sends for this HTML. `actions` go by input name, or by
 * `<uploaded name>:<part>`: files are chosen, `true` ticks a box, and text is typed.
 */
export function submit(html, actions = {}) {
  const elements = elementsOf(html);
  const byName = new Map(
    Object.entries(actions).map(([name, value]) => [
      name.includes(':') ? inputFor(elements, name).name : name,
      value,
    ]),
  );
  const inputs = elements.filter(({ tag }) => tag === 'input');
  const data = new FormData();
  for (const { name, type, value = '', checked } of inputs) {
    const action = byName.get(name);
    if (type === 'file') for (const file of [action ?? new File([], '')].flat()) data.append(name, file);
    else if (type === 'checkbox') (action ?? checked !== undefined) && data.append(name, value);
    else if (value.startsWith('stash_')) data.append(name, value);
    else data.append(name, action ?? value.replace(/[\r\n]/g, ''));
  }
  for (const [name, value] of byName)
    if (!inputs.some((input) => input.name === name)) data.append(name, value);
  return data;
}

export function formOf(fields) {
  const data = new FormData();
  for (const [name, values] of Object.entries(fields))
    for (const value of [values].flat()) data.append(name, value);
  return data;
}

export const post = (body, path = '/', init = {}) =>
  new Request(`http://shop.test${path}`, { method: 'POST', body, duplex: 'half', ...init });

/** What a route does: load the record, take the form and try to save. A name of `bad` is refused. */
export async function send(Treasure, id, data) {
  const record = id ? await Treasure.find(id) : Treasure.new();
  Object.defineProperty(record, 'validate', {
    value: () => record.name === 'bad' && record.addError('name', 'is bad'),
  });
  const permit = ['name', ...Object.keys(Treasure.stashReflection)];
  await record.update(await parseForm(post(data), { model: Treasure, permit })).catch((error) => {
    if (error.code !== 'VALIDATION_FAILED') throw error;
  });
  return record;
}
