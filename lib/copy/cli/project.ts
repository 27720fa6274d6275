import { existsSync } from 'node:fs';
import type { EntityManager } from '@mikro-orm/core';
import { DumpService } from '../../dump-service';
import { DumpError, invalidOptions, quote } from '../../core/errors';
import { registeredService } from '../../extension';
import { openConfiguredOrm } from '../orm/cli-config';
import type { CommandLine } from './arguments';
import { explain } from './failures';

const NOT_FOUND = 'Check --config and --contextName. A .ts configuration needs a loader: npm install -D tsx';

/** Runs the work with a fork of the project's ORM, and with the service that its configuration sets up, if any. */
export async function inProject<T>(
  { flags }: CommandLine,
  work: (em: EntityManager, dumps: DumpService) => Promise<T>,
): Promise<T> {
  const { config, contextName } = flags;
  // Without the file, the ORM would use its environment variables, which may name another database.
  if (config !== undefined && !existsSync(config)) throw invalidOptions(`--config: there is no file ${quote(config)}.`);
  const orm = await openConfiguredOrm(contextName, config).catch((error: unknown) => {
    if (error instanceof DumpError) throw error;
    const reason = explain(error).replace(/\.$/, '');
    const advice = /not found|context/i.test(reason) ? ` ${NOT_FOUND}` : '';
    throw invalidOptions(`Could not start the ORM: ${reason}.${advice}`);
  });
  try {
    return await work(orm.em.fork(), registeredService(orm, 'mikro-orm-dump') ?? new DumpService(orm));
  } finally {
    await orm.close(true);
  }
}
