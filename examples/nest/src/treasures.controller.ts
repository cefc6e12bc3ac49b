import {
  Body,
  Controller,
  Delete,
  Get,
  NotFoundException,
  Param,
  ParseIntPipe,
  Patch,
  Post,
  UploadedFile,
  UseInterceptors,
} from '@nestjs/common';
import { FileInterceptor } from '@nestjs/platform-express';
import { InjectRepository } from '@nestjs/typeorm';
import { fromMulter } from 'stash-magic';
import type { Repository } from 'typeorm';
import { Treasure } from './treasure.entity.js';

// Multer holds the file in memory, so it needs a limit of its own.
const MapField = FileInterceptor('map', { limits: { fileSize: 10_000_000 } });

@Controller('treasures')
export class TreasuresController {
  constructor(@InjectRepository(Treasure) private readonly treasures: Repository<Treasure>) {}

  @Get()
  list() {
    return this.treasures.find();
  }

  @Post()
  @UseInterceptors(MapField)
  create(@Body('name') name?: string, @UploadedFile() file?: Express.Multer.File) {
    return this.treasures.save(this.treasures.create({ name }).attach('map', fromMulter(file)));
  }

  @Patch(':id')
  @UseInterceptors(MapField)
  async replaceMap(@Param('id', ParseIntPipe) id: number, @UploadedFile() file?: Express.Multer.File) {
    const treasure = await this.find(id);
    return this.treasures.save(treasure.attach('map', fromMulter(file)));
  }

  @Delete(':id')
  async remove(@Param('id', ParseIntPipe) id: number) {
    await this.treasures.remove(await this.find(id));
  }

  private async find(id: number) {
    const treasure = await this.treasures.findOneBy({ id });
    if (!treasure) throw new NotFoundException();
    return treasure;
  }
}
