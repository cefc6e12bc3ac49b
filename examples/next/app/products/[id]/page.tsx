import { eq } from 'drizzle-orm';
import Link from 'next/link';
import { notFound } from 'next/navigation';
import { plain } from 'stash-magic';
import { db, products } from '@/lib/db';
import { Product } from '@/lib/models';
import { Gallery } from './gallery';

export default async function ProductPage({ params }: PageProps<'/products/[id]'>) {
  const row = await db.query.products.findFirst({ where: eq(products.id, Number((await params).id) || 0) });
  // A real shop would sign the manual's link only for a buyer.
  const { id, name, price, photos, manual } = plain(row, { model: Product, signed: true }) ?? notFound();
  return (
    <article>
      <Gallery photos={photos} />
      <div>
        <h1>{name}</h1>
        <p className="price">${price}</p>
        {manual?.url && (
          <p>
            <a href={manual.url}>Framing guide (PDF)</a>
          </p>
        )}
        <Link href={`/edit?id=${id}`} className="button">
          Edit
        </Link>
      </div>
    </article>
  );
}
