import type { EntityManager } from '@mikro-orm/core';
import { DumpError } from '../../core/errors';
import { read } from '../../core/formats/read-graph';
import { check } from '../../core/load/check';
import { Fork } from '../../core/load/fork';
import type { LoadSettings } from '../../core/load/pipeline';
import { rootOf } from '../../core/load/root';
import type { KeyRules } from '../../core/model/keys';
import { prepareCommitCheck } from '../orm/constraints';
import { Sql } from '../orm/sql';
import { Staging } from '../orm/staging';
import { dialectOf } from '../../database/dialect';
import { runningContextOf, sideForkOf } from '../../core/orm/manager/side-fork';
import { transactionOf } from '../../core/orm/transactions/contexts';
import { DRY_RUN, type RestoreOptions, type RestoreResult } from '../call-options';
import { readDates } from '../dates';
import { readExactValues } from '../exact-values';
import { unzipped } from '../gzip';
import { pivotTablesOf, writePivots } from './many-to-many';
import { Matcher } from './match';
import { giveNewValues } from './new-values';
import { insertOrderOf } from './order';
import { type Found, readBack, stage } from './read-back';
import { checkRestorable, describeFixedTable, refuseJsonText } from './unrestorable';
import type { RestoreRow } from './restore-row';
import { RestoreRows } from './restore-rows';
import { Writer } from './writer';
import { evict, type RestoreStore, storeKeysOf, type WrittenKeys } from './written-keys';

/** Thrown at the end of a dry run, to roll the transaction back and still report the counts. */
class DryRunEnd extends Error {
  constructor(readonly rows: RestoreRows) {
    super();
  }
}

/** Writes the rows of a self-contained dump, all or none. */
export async function restore(
  input: unknown,
  options: RestoreOptions,
  settings: LoadSettings,
  store: RestoreStore,
): Promise<RestoreResult> {
  const { em, rules } = settings;
  const data = read(await unzipped(input, settings.limits), settings);
  const exact = readExactValues(data.graph, dialectOf(em.config));
  const noteMicroseconds = readDates(data.graph);
  const graph = check(data, settings);
  noteMicroseconds();
  checkRestorable(graph);
  new Fork(em).checkSchemas(graph);

  const isDry = DRY_RUN in options;
  const written: WrittenKeys = { overwritten: [], others: [] };
  let fixedTable: string | undefined;
  let done: { rows: RestoreRows; staging: Staging; found: Found };
  try {
    done = await Sql.transact(em, async (sql) => {
      const rows = new RestoreRows(graph, sql);
      for (const [node, values] of exact) rows.of(node).exact = values;
      // The deferred constraints of a running transaction are its owner's to settle.
      const checkCommit = runningContextOf(em) ? undefined : await prepareCommitCheck(sql);
      await prepare(rows, options, rules);
      fixedTable = describeFixedTable(rows);
      if (fixedTable && isDry) {
        throw new DumpError('UNSUPPORTED_VALUE', `${fixedTable}, so a dry run can't write to it.`);
      }
      const writer = await write(rows, options, rules, written);
      const staging = new Staging(sql);
      const found = await stage(rows, staging);
      await checkCommit?.();
      await writer.moveSequences(isDry);
      if (isDry) throw new DryRunEnd(rows);
      return { rows, staging, found };
    });
  } catch (error) {
    if (error instanceof DryRunEnd) return resultOf(error.rows, undefined);
    if (fixedTable && !isDry && error instanceof Error) {
      error.message += ` ${fixedTable}, so the rows written to it stay.`;
    }
    // The commit may have gone through although it threw, as when the connection drops, so evict anyway.
    await evict(written, store);
    throw error;
  }
  if (runningContextOf(em)) transactionOf(em)!.join(written, () => ({ afterCommit: () => evict(written, store) }));
  else await evict(written, store);

  const { rows, staging, found } = done;
  const entities = staging.handOver() ? found : await readAgain(rows, em);
  for (const [node, entity] of entities) node.entity = entity;
  return resultOf(rows, rootOf(graph, settings));
}

/** Refreshes the user's fork. No rollback undoes that, so it runs only after the same read worked in a side fork. */
function readAgain(rows: RestoreRows, em: EntityManager): Promise<Found> {
  return readBack(rows, em).catch((cause: unknown) => {
    const message = 'The rows are written, but refreshing the entities that the fork holds failed. See error.cause.';
    throw new DumpError('UNSUPPORTED_VALUE', message, { cause });
  });
}

/** Decides what becomes of each row, and writes nothing. */
async function prepare(rows: RestoreRows, options: RestoreOptions, rules: KeyRules): Promise<void> {
  const renew = options.keys === 'new';
  const matcher = new Matcher(rows, rules, options);
  await rows.describe(rows.sql.dialect === 'mysql' ? pivotTablesOf(rows) : []);
  await matcher.matchRows();
  await matcher.checkReferences();
  const kept = await giveNewValues(
    rows,
    options,
    sideForkOf(rows.sql.em, { transaction: rows.sql.context, listeners: 'configured' }),
  );
  if (renew) await matcher.checkKeptKeys(kept);
}

async function write(
  rows: RestoreRows,
  options: RestoreOptions,
  rules: KeyRules,
  written: WrittenKeys,
): Promise<Writer> {
  const withFate = (wanted: RestoreRow['fate']): RestoreRow[] => rows.all.filter(({ fate }) => fate === wanted);
  const order = insertOrderOf(rows);
  const updates = withFate('update');
  let done = withFate('skip').length;
  const total = done + order.length + updates.length;
  const report = async (count: number): Promise<void> => {
    done += count;
    await options.onProgress?.({ done, total });
  };
  await report(0);

  const former = await storeKeysOf(updates, rows, rules);
  const writer = new Writer(rows, report);
  await writer.insert(order);
  await writer.overwrite(updates);
  await writer.closeCycles(order);
  const linked = await writePivots(rows);
  await refuseJsonText(rows);

  written.overwritten = [...former, ...(await storeKeysOf(updates, rows, rules))];
  // Evict inserted rows too, because the store may still hold a deleted entity that had the same key.
  written.others = await storeKeysOf([...order, ...linked], rows, rules);
  return writer;
}

function resultOf({ all }: RestoreRows, value: unknown): RestoreResult {
  const count = (wanted: RestoreRow['fate']): number => all.filter(({ fate }) => fate === wanted).length;
  return { value, inserted: count('insert'), updated: count('update'), skipped: count('skip') };
}
