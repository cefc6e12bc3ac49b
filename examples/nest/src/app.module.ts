import { ClassSerializerInterceptor, Module } from '@nestjs/common';
import { APP_FILTER, APP_INTERCEPTOR } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import { databaseOptions } from './database.js';
import { RefusedFileFilter } from './refused-file.filter.js';
import { Treasure } from './treasure.entity.js';
import { TreasuresController } from './treasures.controller.js';

@Module({
  imports: [TypeOrmModule.forRoot(databaseOptions), TypeOrmModule.forFeature([Treasure])],
  controllers: [TreasuresController],
  providers: [
    { provide: APP_FILTER, useClass: RefusedFileFilter },
    { provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor },
  ],
})
export class AppModule {}
