import { NestFactory } from '@nestjs/core';
import { createHandler, toNodeHandler } from 'stash-magic/http';
import { AppModule } from './app.module.js';
import { Treasure } from './treasure.entity.js';

const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
app.use(
  toNodeHandler(createHandler({ models: [Treasure], authorize: (_request, { isPublic }) => isPublic })),
);
await app.listen(process.env.PORT ?? 3000, '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
