// Makes the tables and draws the sample pictures. An application would use migrations.
import { sql } from 'drizzle-orm';
import sharp from 'sharp';
import { db } from './db';
import { Product, SELLER_ID, Seller } from './models';

const PRINTS = [
  { name: 'Morning ridge', price: 40, sky: '#fbd9b5', sun: '#f0805a', hill: '#3f6f78' },
  { name: 'Green valley', price: 35, sky: '#d8efe6', sun: '#f6c95c', hill: '#2e6b4f' },
  { name: 'Late moon', price: 55, sky: '#2c3566', sun: '#f3efd9', hill: '#11172f' },
];

export async function seed() {
  await db.run(
    sql`create table if not exists sellers (id integer primary key, name text not null, avatar text)`,
  );
  await db.run(sql`create table if not exists products (
    id integer primary key, sellerId integer not null, name text not null, price integer not null,
    photos text, manual text)`);
  if (await Seller.find(SELLER_ID)) return;

  await Seller.create({ id: SELLER_ID, name: 'Hill Prints', avatar: await draw(PRINTS[0]) });
  for (const print of PRINTS) {
    const { name, price } = print;
    await Product.create({ sellerId: SELLER_ID, name, price, photos: [await draw(print)] });
  }
}

async function draw({ name, price, sky, sun, hill }: (typeof PRINTS)[number]) {
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="1200" height="900">
    <rect width="1200" height="900" fill="${sky}"/>
    <circle cx="${price * 16}" cy="330" r="130" fill="${sun}"/>
    <path d="M0 560Q250 ${price * 7} 520 540T1200 470V900H0z" fill="${hill}" opacity=".45"/>
    <path d="M0 720Q380 540 700 690T1200 620V900H0z" fill="${hill}"/>
  </svg>`;
  return new File([new Uint8Array(await sharp(Buffer.from(svg)).jpeg().toBuffer())], `${name}.jpg`);
}
