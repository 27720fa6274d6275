import { PER_STATEMENT, statementChunksOf } from '../statement-chunks';
import { DumpError } from '../../core/errors';
import { addTo, groupsOf } from '../../core/model/groups';
import { insertTogether } from '../orm/constraints';
import type { EntityTables } from '../orm/entity-tables';
import { insertRows } from '../orm/inserts';
import type { Payload } from '../orm/payloads';
import { drawKeys, moveSequences } from '../orm/sequences';
import { changingOf, updateRows } from '../orm/updates';
import { setField } from '../orm/set-field';
import type { RestoreRow } from './restore-row';
import { checkComplete, checkSendable } from './unrestorable';
import type { RestoreRows } from './restore-rows';

/** The properties that a write sets. Rows of one class and schema that set the same ones share one array. */
type Kind = readonly string[];

interface RowWrite {
  readonly row: RestoreRow;
  readonly payload: Payload;
  /** Equal for rows that one statement can take. */
  readonly kind: Kind;
}

/** Writes rows in as few statements as their order allows. */
export class Writer {
  readonly #batches = new Map<Kind, RowWrite[]>();
  readonly #unsent = new Map<RestoreRow, Kind>();
  #sending = Promise.resolve();
  readonly #kinds = new Map<EntityTables, Map<string, Kind>>();
  readonly #lastKinds = new Map<EntityTables, Kind>();
  /** For each table, the properties that inserts gave explicit values. Their sequences may have to be moved. */
  readonly #given = new Map<EntityTables, Set<string>>();

  constructor(
    private readonly rows: RestoreRows,
    private readonly report: (count: number) => Promise<void>,
  ) {}

  async insert(order: readonly RestoreRow[]): Promise<void> {
    try {
      await this.#insertAll(order);
    } finally {
      // No statement may be left running when the transaction is rolled back.
      await this.#sending.catch(() => undefined);
    }
  }

  async #insertAll(order: readonly RestoreRow[]): Promise<void> {
    const awaitsKeys = order.some(({ awaited }) => awaited.length > 0);
    for (const row of order) {
      if (row.knot) {
        if (row === row.knot[0]) await this.#insertKnot(row.knot);
        continue;
      }
      const unsent = row.links.filter((link) => this.#unsent.has(link.target) && !row.postponed.includes(link));
      if (unsent.some(({ target }) => target.awaitsKey)) await this.#send();
      const write = this.#writeOf(row, row.payload(row.postponed));
      if (!this.#batches.has(write.kind)) checkComplete(this.rows, row, write.payload);
      // A row may refer to an earlier row of the same statement. A target in another statement must be sent first.
      if (unsent.some(({ target }) => (this.#unsent.get(target) ?? write.kind) !== write.kind)) await this.#send();
      addTo(this.#batches, write.kind, write);
      this.#unsent.set(row, write.kind);
      if (!awaitsKeys && this.#batches.get(write.kind)!.length === PER_STATEMENT.rows) await this.#send(write.kind);
    }
    await this.#send();
  }

  /** Rows that require each other must all have their keys before the first is inserted. */
  async #insertKnot(knot: readonly RestoreRow[]): Promise<void> {
    await this.#send();
    const keyless = knot.filter(({ awaited }) => awaited.length > 0);
    for (const group of groupsOf(keyless, ({ plan, node }) => `${plan.keyPrefix}${node.schema ?? ''}`)) {
      for (const { name, prop } of group[0].awaited) {
        const keys = await drawKeys(group[0].tables, group[0].plan.meta.root.properties[name] ?? prop, group.length);
        group.forEach(({ entity, plan }, index) => {
          const field = plan.byName.get(name)!;
          setField(entity, field, field.type.fromSaved(keys[index], undefined));
        });
      }
      for (const row of group) row.awaited = [];
    }
    for (const row of knot) row.written = row.payload(row.postponed);
    const writes = knot.map((row) => this.#writeOf(row, row.written!));
    const batches = groupsOf(writes, ({ kind }) => kind).map((group) => {
      checkComplete(this.rows, group[0].row, group[0].payload);
      this.#noteGiven(group[0]);
      return { tables: group[0].row.tables, payloads: group.map(({ payload }) => payload) };
    });
    await insertTogether(this.rows.sql, batches);
    await this.report(knot.length);
  }

  #noteGiven({ row: { tables }, payload }: RowWrite): void {
    this.#given.set(tables, new Set([...(this.#given.get(tables) ?? []), ...Object.keys(payload)]));
  }

  async closeCycles(order: readonly RestoreRow[]): Promise<void> {
    const writes = order
      .filter(({ postponed }) => postponed.length > 0)
      .map((row) => {
        const names = row.postponed.flatMap(({ field, top, insideJson }) => (insideJson ? top : field).snapshotKeys);
        const payload = row.payload();
        const present = [...new Set(names)].filter((name) => name in payload);
        return this.#writeOf(row, payload, present);
      });
    await this.#update(writes, async () => {});
  }

  async overwrite(rows: readonly RestoreRow[]): Promise<void> {
    const writes = rows.map((row) => this.#writeOf(row, row.payload()));
    for (const group of groupsOf(writes, ({ kind }) => kind)) {
      const [{ row, kind }] = group;
      const changing = new Set(
        await changingOf(
          row.tables,
          group.map(({ payload }) => payload),
          kind,
        ),
      );
      if (changing.size < group.length) await this.report(group.length - changing.size);
      await this.#update(
        group.filter(({ payload }) => changing.has(payload)),
        this.report,
      );
    }
  }

  async moveSequences(isDry: boolean): Promise<void> {
    for (const [tables, given] of this.#given) await moveSequences(tables, given, isDry);
  }

  /** Sends the open batches and waits for them. Given `only` a full one, it returns while the database still works. */
  async #send(only?: Kind): Promise<void> {
    const batches = only ? [this.#batches.get(only)!] : [...this.#batches.values()];
    for (const writes of batches) {
      this.#batches.delete(writes[0].kind);
      for (const { row } of writes) this.#unsent.delete(row);
    }
    await this.#sending;
    this.#sending = this.#insertBatches(batches);
    // A failure is thrown at the next wait. The tick lets the first statement leave.
    this.#sending.catch(() => undefined);
    await (only ? new Promise((resolve) => process.nextTick(resolve)) : this.#sending);
  }

  async #insertBatches(batches: readonly RowWrite[][]): Promise<void> {
    for (const writes of batches) {
      this.#noteGiven(writes[0]);
      for (const batch of statementChunksOf(writes, ({ payload }) => payload, this.rows.sql.packetSize)) {
        await insertRows(
          writes[0].row.tables,
          batch.map(({ payload }) => payload),
        );
        for (const { row, payload } of batch) {
          for (const field of row.awaited) {
            setField(row.entity, field, field.type.fromSaved(payload[field.name], undefined));
          }
          row.awaited = [];
          row.written = payload;
        }
        await this.report(batch.length);
      }
    }
  }

  async #update(writes: readonly RowWrite[], report: (count: number) => Promise<void>): Promise<void> {
    for (const group of groupsOf(writes, ({ kind }) => kind)) {
      const [{ row, kind: names }] = group;
      for (const batch of statementChunksOf(group, ({ payload }) => payload, this.rows.sql.packetSize)) {
        const payloads = batch.map(({ payload }) => payload);
        if (!(await updateRows(row.tables, payloads, names))) {
          const message =
            "A row with such a key is of another class in the database, or has just been deleted, so it can't be overwritten.";
          throw new DumpError('ROW_EXISTS', message, { path: row.plan.name });
        }
        await report(batch.length);
      }
    }
  }

  #writeOf(row: RestoreRow, payload: Payload, names: Kind = Object.keys(payload)): RowWrite {
    const { tables } = row;
    checkSendable(this.rows, row, payload);
    let kind = this.#lastKinds.get(tables);
    if (kind?.length !== names.length || kind.some((name, index) => name !== names[index])) {
      const kinds = this.#kinds.get(tables) ?? new Map<string, Kind>();
      const text = names.join('\0');
      kind = kinds.get(text) ?? names;
      this.#kinds.set(tables, kinds.set(text, kind));
      this.#lastKinds.set(tables, kind);
    }
    return { row, payload, kind };
  }
}
