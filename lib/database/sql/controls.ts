import type { Dialect } from '../dialect';
import { READ, type Statement } from './statement';
import { setOf, unquoted } from './words';

const MYSQL_COMMITS = setOf('lock unlock flush optimize check checksum cache reset');
/** MySQL's two-phase transactions. Their other steps count as unknown writes. */
const XA_STEPS = new Map<string, Statement>([
  ['start', { kind: 'begin' }],
  ['begin', { kind: 'begin' }],
  ['commit', { kind: 'commit', chains: false }],
  ['rollback', { kind: 'rollback', chains: false }],
]);

/** Reads a statement that steers a transaction, given its first word and the rest. `undefined` for any other. */
export function controlOf(verb: string, rest: readonly string[], dialect: Dialect): Statement | undefined {
  const chains = rest.includes('chain') && rest[rest.indexOf('chain') - 1] !== 'no';
  const name = unquoted(rest.at(-1));
  // MariaDB's `begin not atomic … end` is a block of statements, which it runs at once.
  if (verb === 'begin') return rest.includes('atomic') ? undefined : { kind: 'begin' };
  if (verb === 'start' && rest[0] === 'transaction') return { kind: 'begin' };
  if (verb === 'xa') return XA_STEPS.get(rest[0]);
  if (verb === 'savepoint' || verb === 'release') return { kind: verb, name };
  // `commit prepared` commits what another connection has written, so it is left to count as an unknown write.
  if (rest[0] === 'prepared') return verb === 'rollback' ? READ : undefined;
  if (verb === 'commit' || (verb === 'end' && dialect !== 'mysql')) return { kind: 'commit', chains };
  if (verb === 'prepare' && rest[0] === 'transaction' && rest.length === 2) return { kind: 'commit', chains: false };
  if (verb === 'rollback' || verb === 'abort') {
    return rest.includes('to') ? { kind: 'rollback to', name } : { kind: 'rollback', chains };
  }
  const commits = MYSQL_COMMITS.has(verb) || (verb === 'analyze' && rest.slice(0, 2).includes('table'));
  return dialect === 'mysql' && commits ? { kind: 'implicit commit' } : undefined;
}
