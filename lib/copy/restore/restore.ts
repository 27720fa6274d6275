import type { EntityManager } from '@mikro-orm/core';
import { DumpError } from '../../core/errors';
import type { LoadSettings } from '../../core/load/pipeline';
import { rootOf } from '../../core/load/root';
import { logWarning } from '../../core/orm/manager/context';
import { runningContextOf } from '../../core/orm/manager/side-fork';
import { transactionOf } from '../../core/orm/transactions/contexts';
import { DRY_RUN, REPORT, type RestoreCall, type RestoreResult, type Verdict } from '../call-options';
import { prepareCommitCheck } from '../orm/constraints';
import { withStandardOutput } from '../orm/output-styles';
import { Sql } from '../orm/sql';
import { Staging } from '../orm/staging';
import { withoutAbsent } from './needed-rows';
import { type Found, readBack } from './read-back';
import { readInput } from './read-input';
import type { RestoreRow } from './restore-row';
import { RestoreRows } from './restore-rows';
import { RestoreSteps } from './restore-steps';
import { describeFixedTable } from './unrestorable';
import { evict, type RestoreStore, type WrittenKeys } from './written-keys';

interface Outcome {
  readonly rows: RestoreRows;
  readonly verdict: Verdict;
  /** The result's entities, in the fork that has read them. The command needs none. */
  readonly staged?: { readonly staging: Staging; readonly found: Found };
}

/** Thrown at the end of a dry run, to roll the transaction back and still report the counts. */
class DryRunEnd extends Error {
  constructor(readonly outcome: Outcome) {
    super();
  }
}

/** Writes the rows of a self-contained dump, all or none. */
export async function restore(
  input: unknown,
  options: RestoreCall,
  settings: LoadSettings,
  store: RestoreStore,
): Promise<RestoreResult> {
  const { em, rules } = settings;
  const dump = await readInput(input, options, settings);
  const isDry = DRY_RUN in options;
  const written: WrittenKeys = { overwritten: [], others: [] };
  let fixedTable: string | undefined;

  const inTransaction = async (sql: Sql): Promise<Outcome> => {
    const rows = new RestoreRows(dump, sql);
    const steps = new RestoreSteps(rows, options, rules, written);
    // The deferred constraints of a running transaction are its owner's to settle.
    const checkCommit = runningContextOf(em) ? undefined : await prepareCommitCheck(sql);
    const verdict = await withStandardOutput(sql, async () => {
      await steps.prepare();
      const unsafe = describeFixedTable(rows);
      if (unsafe && isDry) throw new DumpError('UNSUPPORTED_VALUE', `${unsafe}, so a dry run can't write to it.`);
      fixedTable = unsafe;
      await steps.write();
      // A deferred trigger may still change a row.
      await checkCommit?.();
      return steps.verify();
    });
    const staged = options[REPORT] ? undefined : await stage(rows);
    // A listener of those entities may have written too.
    if (staged) await checkCommit?.();
    await steps.moveSequences(isDry);
    if (isDry) throw new DryRunEnd({ rows, verdict });
    return { rows, verdict, staged };
  };

  let outcome: Outcome;
  try {
    outcome = await Sql.transact(em, inTransaction);
  } catch (error) {
    if (error instanceof DryRunEnd) return finish(error.outcome, options, settings);
    if (fixedTable && error instanceof Error) error.message += ` ${fixedTable}, so the rows written to it stay.`;
    // The commit may have gone through although it threw, as when the connection drops, so evict anyway.
    await evict(written, store);
    throw error;
  }
  if (runningContextOf(em)) transactionOf(em)!.join(written, () => ({ afterCommit: () => evict(written, store) }));
  else await evict(written, store);
  return finish(outcome, options, settings);
}

/** Makes the result's entities before the commit, so that a failure, as in an `onLoad` hook, undoes the writes. */
async function stage(rows: RestoreRows): Promise<Outcome['staged']> {
  const staging = new Staging(rows.sql);
  return { staging, found: await staging.run(() => readBack(rows, staging.fork)) };
}

async function finish(
  { rows, verdict, staged }: Outcome,
  options: RestoreCall,
  settings: LoadSettings,
): Promise<RestoreResult> {
  const { em } = settings;
  const report = options[REPORT];
  if (report) report(verdict);
  else for (const warning of verdict.warnings) logWarning(em.config, warning);

  let value: unknown;
  if (staged) {
    const entities = staged.staging.handOver() ? staged.found : await readAgain(rows, em);
    for (const [node, entity] of entities) node.entity = entity;
    value = rootOf(withoutAbsent(rows), settings);
  }
  const count = (wanted: RestoreRow['fate']): number =>
    rows.all.filter(({ fate, isExcluded }) => fate === wanted && !isExcluded).length;
  return { value, inserted: count('insert'), updated: count('update'), skipped: count('skip') };
}

/** Refreshes the user's fork. No rollback undoes that, so it runs only after the same read worked in a side fork. */
function readAgain(rows: RestoreRows, em: EntityManager): Promise<Found> {
  return readBack(rows, em).catch((cause: unknown) => {
    const message = 'The rows are written, but refreshing the entities that the fork holds failed. See error.cause.';
    throw new DumpError('UNSUPPORTED_VALUE', message, { cause });
  });
}
