import Image from 'next/image';
import Link from 'next/link';
import type { ReactNode } from 'react';
import { plain } from 'stash-magic';
import { nextImageProps } from 'stash-magic/react';
import { SELLER_ID, Seller } from '@/lib/models';
import 'stash-magic/browser/style.css';
import './shop.css';

export const dynamic = 'force-dynamic';
export const metadata = { title: 'The print shop' };

export default async function Layout({ children }: { children: ReactNode }) {
  const seller = plain(await Seller.find(SELLER_ID));
  const avatar = nextImageProps(seller?.avatar, 'thumb.webp', { width: 36 });
  return (
    <html lang="en">
      <body>
        <header>
          <Link href="/" className="brand">
            The print shop
          </Link>
          <Link href="/edit">Add a product</Link>
          <Link href="/profile" className="seller">
            {avatar && <Image {...avatar} />}
            {seller?.name}
          </Link>
        </header>
        <main>{children}</main>
      </body>
    </html>
  );
}
