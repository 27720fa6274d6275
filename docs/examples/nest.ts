// A Nest service that keeps a half-edited entity between two requests.
import 'reflect-metadata';
import { randomUUID } from 'node:crypto';
import { EntityManager } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { MikroORM, SqliteDriver } from '@mikro-orm/sqlite';
import { Controller, Injectable, Module, NotFoundException, Param, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DumpService } from 'mikro-orm-dump';
import { DumpModule } from 'mikro-orm-dump/nestjs';
import { Enrollment, seed, settings } from './entities';

@Injectable()
class GradingService {
  constructor(
    private readonly em: EntityManager,
    private readonly dumps: DumpService,
  ) {}

  async draft(id: number, grade: string): Promise<string> {
    const enrollment = await this.em.findOneOrFail(Enrollment, id);
    enrollment.grade = grade;
    const ticket = randomUUID();
    await this.dumps.dump(enrollment, { storeRoot: `draft:${ticket}` });
    return ticket;
  }

  async confirm(ticket: string): Promise<void> {
    // Without an `em` option, this loads into the fork of the current request.
    if (!(await this.dumps.loadByKey(`draft:${ticket}`))) throw new NotFoundException();
    await this.em.flush();
    await this.dumps.evict(`draft:${ticket}`);
  }
}

@Controller()
class GradingController {
  constructor(private readonly grading: GradingService) {}

  @Post('draft/:id/:grade')
  draft(@Param('id') id: string, @Param('grade') grade: string): Promise<string> {
    return this.grading.draft(Number(id), grade);
  }

  @Post('confirm/:ticket')
  confirm(@Param('ticket') ticket: string): Promise<void> {
    return this.grading.confirm(ticket);
  }
}

@Module({
  imports: [MikroOrmModule.forRoot({ ...settings, driver: SqliteDriver }), DumpModule.forRoot()],
  controllers: [GradingController],
  providers: [GradingService],
})
class AppModule {}

async function main(): Promise<void> {
  const app = await NestFactory.create(AppModule, { logger: ['error'] });
  const orm = app.get(MikroORM);
  await seed(orm);
  await app.listen(0, '127.0.0.1');
  const post = async (path: string) => (await fetch(`${await app.getUrl()}/${path}`, { method: 'POST' })).text();
  const saved = async () => (await orm.em.fork().findOneOrFail(Enrollment, 7)).grade;

  const ticket = await post('draft/7/A');
  console.log(`Saved after the draft: ${await saved()}`);
  await post(`confirm/${ticket}`);
  console.log(`Saved after the confirmation: ${await saved()}`);
  await app.close();
}

void main();
