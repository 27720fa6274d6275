import type { KeyRules } from '../../core/model/keys';
import { sideForkOf } from '../../core/orm/manager/side-fork';
import type { RestoreOptions, Verdict } from '../call-options';
import { suspendTriggers } from '../orm/triggers';
import { verify } from '../verify/verify';
import { keepWallClocks, placeInstants, shiftedInstantsOf, withDistinctHours } from './clocks';
import { writePivots, type WrittenLinks } from './many-to-many';
import { Matcher } from './match';
import { dropUnneeded } from './needed-rows';
import { addPlainLinks } from './plain-links';
import { giveNewValues } from './new-values';
import { insertOrderOf } from './order';
import type { RestoreRow } from './restore-row';
import type { RestoreRows } from './restore-rows';
import { adviseOnTriggers, unmovedSequencesOf } from './side-effects';
import { refuseJsonText } from './unrestorable';
import { Writer } from './writer';
import { storeKeysOf, type WrittenKeys } from './written-keys';

/** What a restore does inside its transaction, in this order. */
export class RestoreSteps {
  readonly #writer: Writer;
  #links: readonly WrittenLinks[] = [];
  #done = 0;
  #total = 0;

  constructor(
    private readonly rows: RestoreRows,
    private readonly options: RestoreOptions,
    private readonly rules: KeyRules,
    private readonly written: WrittenKeys,
  ) {
    this.#writer = new Writer(rows, (count) => this.#report(count));
  }

  /** Decides what becomes of each row, and writes nothing. */
  async prepare(): Promise<void> {
    const { rows, options } = this;
    const { em, context } = rows.sql;
    const matcher = new Matcher(rows, this.rules, options);
    await rows.describe();
    await rows.sql.learnPacketSize();
    keepWallClocks(rows);
    await placeInstants(rows);
    addPlainLinks(rows.all.filter(({ isWritten }) => isWritten));
    dropUnneeded(rows);
    await matcher.matchRows();
    await matcher.checkReferences();
    const kept = await giveNewValues(rows, options, sideForkOf(em, { transaction: context, listeners: 'configured' }));
    if (options.keys === 'new') await matcher.checkKeptKeys(kept);
  }

  async write(): Promise<void> {
    const { rows } = this;
    const isQuiet = this.options.triggers === false;
    const resumeTriggers = isQuiet ? await suspendTriggers(rows.sql, rows.writtenTables()) : undefined;
    try {
      await withDistinctHours(rows, () => this.#writeRows());
    } catch (error) {
      if (!isQuiet) adviseOnTriggers(error, rows);
      throw error;
    }
    await resumeTriggers?.();
  }

  async verify(): Promise<Verdict> {
    const { verified, warnings } = await verify(this.rows, this.#links, this.options);
    const shifted = await shiftedInstantsOf(this.rows);
    return { verified, warnings: [...warnings, ...shifted, ...(await unmovedSequencesOf(this.rows))] };
  }

  moveSequences(isDry: boolean): Promise<void> {
    return this.#writer.moveSequences(isDry);
  }

  async #writeRows(): Promise<void> {
    const { rows, rules, written } = this;
    const withFate = (wanted: RestoreRow['fate']): RestoreRow[] =>
      rows.all.filter(({ fate, isExcluded }) => fate === wanted && !isExcluded);
    const order = insertOrderOf(rows);
    const updates = withFate('update');
    this.#done = withFate('skip').length;
    this.#total = this.#done + order.length + updates.length;
    await this.#report(0);

    const former = await storeKeysOf(updates, rows, rules);
    await this.#writer.insert(order);
    await this.#writer.overwrite(updates);
    await this.#writer.closeCycles(order);
    this.#links = await writePivots(rows);
    await refuseJsonText(rows);

    written.overwritten = [...former, ...(await storeKeysOf(updates, rows, rules))];
    const linked = new Set(this.#links.flatMap(({ unwrittenItems }) => [...unwrittenItems]));
    // Evict inserted rows too, because the store may still hold a deleted entity that had the same key.
    written.others = await storeKeysOf([...order, ...linked], rows, rules);
  }

  async #report(count: number): Promise<void> {
    this.#done += count;
    await this.options.onProgress?.({ done: this.#done, total: this.#total });
  }
}
