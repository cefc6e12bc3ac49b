import type { FieldProps, ValidationIssue } from 'stash-magic';
import type { Product } from '@/lib/models';

export interface FormState {
  id?: number;
  text: { name?: string; price?: string };
  photos: FieldProps;
  manual: FieldProps;
  errors?: readonly ValidationIssue[];
  message?: string;
}

/** All that the form shows of a product, as plain data. */
export function stateOf(product: Product, errors?: FormState['errors']): FormState {
  return {
    id: product.id,
    text: { name: product.name, price: String(product.price ?? '') },
    photos: product.fieldProps('photos', { cropRatio: 4 / 3, errors }),
    manual: product.fieldProps('manual', { label: 'Framing guide (a private PDF)', errors }),
    errors,
  };
}
