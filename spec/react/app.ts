// The page of the React specs. The server renders it and the browser hydrates it.
import { Activity, createElement as h, StrictMode, useActionState, useState } from 'react';
import { Controller, useForm } from 'react-hook-form';
import { StashField } from 'stash-magic/react';

const post = async (body) => (await fetch('/action', { method: 'POST', body })).json();

/** Stands in for a server action: its result has the errors, and the field as the server now renders it. */
function ActionForm({ field }) {
  const [state, action] = useActionState(
    async (previous, form) => ({
      ...previous,
      errors: undefined,
      ...(await post(form)),
      count: previous.count + 1,
    }),
    { field, count: 0 },
  );
  return h(
    'form',
    { action },
    h('input', { name: 'name', 'aria-label': 'Name' }),
    h(StashField, { ...state.field, errors: state.errors }),
    h('button', { type: 'submit' }, 'Save'),
    h('button', { type: 'reset' }, 'Start again'),
    h('output', null, `Sent ${state.count}`),
  );
}

function HookForm({ field: first }) {
  const { control, handleSubmit, reset, formState } = useForm({
    defaultValues: { name: 'gold', [first.attr]: '' },
  });
  const [{ field: props, count }, setState] = useState({ field: first, count: 0 });
  const [isShown, setShown] = useState(true);
  const send = async (values) => setState({ ...(await post(JSON.stringify(values))), count: count + 1 });
  const render = ({ field, fieldState }) =>
    h(StashField, { ...props, ...field, errors: fieldState.error?.message });
  return h(
    'form',
    { onSubmit: handleSubmit(send) },
    isShown && h(Controller, { control, name: first.attr, rules: { required: 'Choose a photo.' }, render }),
    h('button', { type: 'submit' }, 'Save'),
    h('button', { type: 'button', onClick: () => reset() }, 'Start again'),
    h('button', { type: 'button', onClick: () => setShown(!isShown) }, 'Toggle'),
    h('output', null, `Sent ${count}`),
    h('p', { id: 'dirty' }, formState.isDirty ? 'Changed' : 'Unchanged'),
  );
}

/** Hides its form without unmounting it, as a router does with a page that the visitor has left. */
function Page({ kind, field }) {
  const [isShown, setShown] = useState(true);
  return h(
    'div',
    null,
    h(
      Activity,
      { mode: isShown ? 'visible' : 'hidden' },
      h(kind === 'hook' ? HookForm : ActionForm, { field }),
    ),
    h('button', { type: 'button', onClick: () => setShown(!isShown) }, 'Navigate'),
  );
}

export const app = (props) => h(StrictMode, null, h(Page, props));
