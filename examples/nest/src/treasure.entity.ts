import { Exclude } from 'class-transformer';
import { stash } from 'stash-magic';
import { typeormAdapter } from 'stash-magic/typeorm';
import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';

@Entity()
export class Treasure extends stash(class {}, {
  name: 'Treasure',
  adapter: typeormAdapter(),
  publicRoot: 'public',
  attachments: { map: { types: ['image/*'], maxSize: 10_000_000, styles: { 'icon.png': '64x64#' } } },
}) {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) name!: string;
  @Exclude() @Column({ default: '' }) hidingPlace!: string;
}
