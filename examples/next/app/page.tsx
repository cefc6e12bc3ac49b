import Link from 'next/link';
import { plain } from 'stash-magic';
import { StashImage, StashPicture } from 'stash-magic/react';
import { db } from '@/lib/db';
import { Product, Seller } from '@/lib/models';

export default async function Shop() {
  const rows = await db.query.products.findMany({ with: { seller: true } });
  const products = plain(rows, { model: Product, with: { seller: Seller } });
  return (
    <>
      <h1>Prints for your wall</h1>
      <div className="cards">
        {products.map(({ id, name, price, photos, seller }) => (
          <Link key={id} href={`/products/${id}`} className="card">
            <StashPicture
              file={photos[0]}
              styleName="card-600.jpg"
              sizes="20rem"
              fallback={<div className="blank" />}
            />
            <h2>
              {name} <span>${price}</span>
            </h2>
            <p className="seller">
              <StashImage file={seller.avatar} styleName="thumb.webp" width={24} />
              {seller.name}
            </p>
          </Link>
        ))}
      </div>
    </>
  );
}
