'use server';

import { eq } from 'drizzle-orm';
import { notFound, redirect } from 'next/navigation';
import { ValidationError } from 'stash-magic';
import { FormError, parseForm } from 'stash-magic/http';
import { z } from 'zod';
import { db, products } from '@/lib/db';
import { Product, SELLER_ID } from '@/lib/models';
import { type FormState, stateOf } from './state';

const schema = z.object({
  name: z.string().trim().min(1, 'Give it a name.'),
  price: z.coerce.number('Give a number.').int('Give whole dollars.').positive('Give a price.'),
});

export async function saveProduct(previous: FormState, form: FormData): Promise<FormState> {
  const id = String(form.get('id') ?? '');
  const text = { name: String(form.get('name')), price: String(form.get('price')) };
  const namesake = await db.query.products.findFirst({ where: eq(products.name, text.name) });
  // The widget keeps its uploads, even though this builds no record.
  if (namesake && String(namesake.id) !== id) return { ...previous, text, message: 'That name is taken.' };

  const product = id ? ((await Product.find(id)) ?? notFound()) : Product.new({ sellerId: SELLER_ID });
  try {
    await product.update(await parseForm(form, { model: Product, permit: ['photos', 'manual'], schema }));
  } catch (error) {
    if (!(error instanceof ValidationError)) throw error;
    // With the form's files on the record, a visitor without JavaScript keeps them too.
    if (error instanceof FormError) product.set(error.values);
    return { ...stateOf(product, error.errors), text };
  }
  redirect(`/products/${product.id}`);
}
