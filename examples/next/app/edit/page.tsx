import { notFound } from 'next/navigation';
import { Product } from '@/lib/models';
import { ProductForm } from './form';
import { stateOf } from './state';

export default async function EditPage({ searchParams }: PageProps<'/edit'>) {
  const { id } = await searchParams;
  const product = id ? ((await Product.find(String(id))) ?? notFound()) : Product.new();
  return (
    <>
      <h1>{id ? `Edit ${product.name}` : 'Add a product'}</h1>
      <ProductForm key={product.id} initial={stateOf(product)} />
    </>
  );
}
