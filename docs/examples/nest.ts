// A Nest service that hands a half-edited entity to its client as a sealed token, and saves it when that comes back.
import 'reflect-metadata';
import { randomBytes } from 'node:crypto';
import { EntityManager } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { MikroORM, SqliteDriver } from '@mikro-orm/sqlite';
import { Body, Controller, Injectable, Module, Param, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DumpExtension, DumpService } from 'mikro-orm-dump';
import { DumpExceptionFilter, DumpModule } from 'mikro-orm-dump/nestjs';
import { Enrollment, seed, settings } from './entities';

// A real application reads its secret from its configuration, and adds the user's id to the purpose.
const secrets = [randomBytes(32)];
const purpose = 'grading';

// A real application has this in mikro-orm.config.ts, which its seeders and scripts use too.
const config = { ...settings, driver: SqliteDriver, extensions: [DumpExtension.configure({ secrets })] };

@Injectable()
class GradingService {
  constructor(
    private readonly em: EntityManager,
    private readonly dumps: DumpService,
  ) {}

  async draft(id: number, grade: string): Promise<string> {
    const enrollment = await this.em.findOneOrFail(Enrollment, id);
    enrollment.grade = grade;
    return this.dumps.seal(enrollment, { purpose });
  }

  async confirm(token: string): Promise<void> {
    // Without an `em` option, this loads into the fork of the current request.
    await this.dumps.unseal(token, { purpose, latest: true, expect: Enrollment });
    await this.em.flush();
  }
}

@Controller()
class GradingController {
  constructor(private readonly grading: GradingService) {}

  @Post('draft/:id/:grade')
  draft(@Param('id') id: string, @Param('grade') grade: string): Promise<string> {
    return this.grading.draft(Number(id), grade);
  }

  @Post('confirm')
  confirm(@Body('token') token: string): Promise<void> {
    return this.grading.confirm(token);
  }
}

@Module({
  imports: [MikroOrmModule.forRoot(config), DumpModule.forRoot()],
  controllers: [GradingController],
  providers: [GradingService],
})
class AppModule {}

async function main(): Promise<void> {
  const app = await NestFactory.create(AppModule, { logger: ['error'] });
  app.useGlobalFilters(new DumpExceptionFilter());
  const orm = app.get(MikroORM);
  await seed(orm);
  await app.listen(0, '127.0.0.1');
  const post = async (path: string, form = {}) =>
    (await fetch(`${await app.getUrl()}/${path}`, { method: 'POST', body: new URLSearchParams(form) })).text();
  const saved = async () => (await orm.em.fork().findOneOrFail(Enrollment, 7)).grade;

  const token = await post('draft/7/A');
  console.log(`Saved after the draft: ${await saved()}`);
  await post('confirm', { token });
  console.log(`Saved after the confirmation: ${await saved()}`);
  await app.close();
}

void main();
