import { revalidatePath } from 'next/cache';
import { notFound } from 'next/navigation';
import { parseForm } from 'stash-magic/http';
import { StashField } from 'stash-magic/react';
import { SELLER_ID, Seller } from '@/lib/models';

const findSeller = async () => (await Seller.find(SELLER_ID)) ?? notFound();

async function save(form: FormData) {
  'use server';
  const seller = await findSeller();
  await seller.update(await parseForm(form, { model: Seller, permit: ['avatar'] }));
  revalidatePath('/', 'layout');
}

export default async function Profile() {
  const seller = await findSeller();
  return (
    <>
      <h1>{seller.name}</h1>
      <form action={save} className="narrow">
        <StashField {...seller.fieldProps('avatar', { cropRatio: 1 })} />
        <button type="submit" className="button">
          Save
        </button>
      </form>
    </>
  );
}
