// Sends an unsaved edit through a form as a sealed token, and merges it with the current row when it comes back.
import { randomBytes } from 'node:crypto';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroORM } from '@mikro-orm/sqlite';
import { DumpError, DumpService } from 'mikro-orm-dump';

@Entity()
class Essay {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @Property({ type: 'string' })
  title!: string;

  @Property({ type: 'string' })
  status!: string;
}

async function main(): Promise<void> {
  const orm = await MikroORM.init({ entities: [Essay], dbName: ':memory:' });
  // A real application reads its secrets from its configuration, so that tokens outlive the process.
  const dumps = new DumpService(orm, { secrets: [randomBytes(32)] });
  await orm.schema.create();
  await orm.em.fork().insert(Essay, { id: 1, title: 'Untitled', status: 'open' });

  /** The first request edits, saves nothing, and gives the token for a hidden field of the form. */
  async function preview(userId: number, title: string): Promise<string> {
    const essay = await orm.em.fork().findOneOrFail(Essay, 1);
    essay.title = title;
    return dumps.seal(essay, { purpose: `edit essay, user ${userId}`, ttl: 15 * 60_000 });
  }

  /** The second request gets the token back, and saves the edit. */
  async function confirm(userId: number, token: string): Promise<string> {
    const em = orm.em.fork();
    try {
      const essay = await dumps.unseal(token, {
        em,
        purpose: `edit essay, user ${userId}`,
        latest: true,
        expect: Essay,
      });
      await em.flush();
      return `saved "${essay.title}", which is ${essay.status}`;
    } catch (error) {
      if (error instanceof DumpError) return error.code;
      throw error;
    }
  }

  const token = await preview(5, 'On triangles');
  console.log(`Saved after the preview: ${(await orm.em.fork().findOneOrFail(Essay, 1)).title}`);
  console.log(`From another user: ${await confirm(6, token)}`);
  console.log(`Cut short: ${await confirm(5, token.slice(0, -1))}`);
  await orm.em.fork().nativeUpdate(Essay, 1, { status: 'approved' });
  console.log(`After a colleague has changed the status: ${await confirm(5, token)}`);
  await orm.em.fork().nativeUpdate(Essay, 1, { title: 'On circles' });
  console.log(`After a colleague has changed the title: ${await confirm(5, token)}`);
  await orm.close();
}

void main();
