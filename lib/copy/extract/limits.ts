import { DumpError } from '../../core/errors';

/** Says how to get past a limit, since the user of the command has no service in sight. */
export function withWayOut(error: unknown): unknown {
  const [, limit, value] =
    (error instanceof DumpError && /passes limits\.(max[EB]\w+) \((\d+)\)/.exec(error.message)) || [];
  if (!limit) return error;
  const message = `The extract passes limits.${limit} (${value}). Take fewer rows, or raise that limit where the service is configured: DumpExtension.configure({ limits: { ${limit}: ${4 * Number(value)} } }) in the ORM's extensions. To copy a whole large database, use its own tools, such as pg_dump or mariadb-dump.`;
  return new DumpError('LIMIT_EXCEEDED', message);
}
