'use client';

import { useActionState } from 'react';
import { StashField } from 'stash-magic/react';
import { saveProduct } from './action';
import type { FormState } from './state';

export function ProductForm({ initial }: { initial: FormState }) {
  const [state, action, isPending] = useActionState(saveProduct, initial);
  const errorOf = (name: string) => state.errors?.find(({ attr }) => attr === name)?.message;
  return (
    <form action={action}>
      <input type="hidden" name="id" value={state.id ?? ''} />
      <div className="row">
        <label>
          Name <input name="name" defaultValue={state.text.name} />
          <small role="alert">{state.message ?? errorOf('name')}</small>
        </label>
        <label>
          Price in dollars <input name="price" inputMode="numeric" defaultValue={state.text.price} />
          <small role="alert">{errorOf('price')}</small>
        </label>
      </div>
      <StashField {...state.photos} />
      <StashField {...state.manual} />
      <button type="submit" className="button" disabled={isPending}>
        Save
      </button>
    </form>
  );
}
