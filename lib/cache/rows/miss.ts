import type { Dialect } from '../../database/dialect';
import type { RawRow } from '../../database/orm/client';
import type { Call } from '../calls/call';
import type { Gate } from '../calls/gate';
import type { Memory } from '../calls/memory';
import type { OrmStatement } from '../orm/read';
import type { MappedTables } from '../tags/mapped-tables';
import { tagsOfResult } from '../tags/read-tags';
import type { TableFinder } from '../tags/table-finder';
import { Tag } from '../tags/tag-names';
import type { TagStore } from '../tags/tag-store';
import type { RowEntry } from '../calls/entries';
import { writeRows } from './row-text';
import { fetchShared, share } from './shared-entries';
import { readsOf, type StatementReads } from './statement-reads';
import { Versions } from './versions';

/** What all statements of one cache share. */
export interface RowsHost {
  readonly dialect: Dialect;
  readonly store: TagStore;
  readonly gate: Gate;
  readonly memory: Memory;
  readonly tables: TableFinder;
  readonly mapped: () => MappedTables;
  /** Whether another process may read the store. Entries go there only then. */
  readonly sharesEntries: boolean;
  /** The entries that are on their way to the store, after their callers have had their answers. */
  readonly pending: Set<Promise<unknown>>;
}

/** Either another process's entry, or what the database has answered. */
interface Answer {
  readonly shared?: RowEntry;
  readonly result?: unknown;
}

/** A statement that this process has no good entry of. It takes each table's version before it reads that table. */
export class Miss {
  /** What it has put into the memory. Making that goes on after the caller has its answer. */
  entry: Promise<RowEntry | undefined> | undefined;
  readonly #versions: Versions;
  readonly #madeAt = Date.now();

  constructor(
    private readonly host: RowsHost,
    private readonly key: string,
    private readonly asker: string,
    private readonly statement: OrmStatement,
    private readonly call: Call,
  ) {
    this.#versions = new Versions(host.store);
  }

  async run(known: RowEntry | undefined): Promise<Answer> {
    const { host, call, statement } = this;
    let reads = await this.#readsOf(statement.text);
    if (!reads) return { result: await statement.send() };

    // On a busy table, only the versions that were taken before the query can be used. The last entry's are likely.
    const [shared] = await Promise.all([
      this.#isShared(reads) ? fetchShared(host.store, this.key, known) : undefined,
      this.#claim([...reads.tableTags, Tag.catalog, ...(known?.tags ?? [])]),
    ]);
    if (shared && !call.refusal && (await host.memory.isGood(shared, call))) {
      this.#remember(shared);
      return { shared };
    }
    if (!call.refusal && !this.#knowsCatalog(reads)) {
      host.tables.forget();
      reads = await this.#readsOf(statement.text);
      if (reads) await this.#claim(reads.tableTags);
    }
    return { result: await (reads && !call.refusal ? this.#query(reads) : statement.send()) };
  }

  async #query(expected: StatementReads): Promise<unknown> {
    const { host, call, statement } = this;
    let sent: string | undefined;
    let result: unknown;
    try {
      result = await statement.sendToPrimary((query, session) => {
        sent = query.sql;
        const refusal = host.gate.refusalOn(session, call.em);
        if (refusal) call.bypass(refusal);
      });
    } catch (error) {
      if (!statement.isForReplica || statement.signal?.aborted) throw error;
      // Without the cache, this read would not need the primary.
      call.bypass('unwatched');
      return statement.send();
    }
    call.misses++;
    if (sent === undefined) call.bypass(host.gate.warnUnwatched());
    if (host.gate.askerOf(call.em) !== this.asker) call.bypass('unkeyable');
    if (call.refusal) return result;

    // The ORM's `onQuery` may have rewritten it.
    const reads = sent === statement.text ? expected : await this.#readsOf(sent!);
    const rows = [result ?? []].flat() as RawRow[];
    const text = reads && writeRows(rows);
    if (!reads || text === undefined) {
      call.bypass('unpackable');
      return result;
    }
    call.rowLength = Math.max(call.rowLength, text.length / Math.max(1, rows.length));
    const basis = reads.tagsFor(rows);
    const draft = {
      text,
      count: rows.length,
      basis,
      tags: tagsOfResult([basis]),
      versions: [],
      tables: reads.names,
      madeAt: this.#madeAt,
    };
    this.entry = this.#keep(draft, this.#knowsCatalog(reads));
    const kept = this.entry.then(async (entry) => {
      if (entry && this.#isShared(reads)) await share(host.store, this.key, entry, host.mapped().ttlOf(entry.tables));
    });
    host.pending.add(kept);
    void kept.then(() => host.pending.delete(kept));
    // A script that reads once and ends still leaves its entry behind.
    if (call.pattern.isNew) await kept;
    return result;
  }

  /** Without all its versions it is no entry, but it still tells the next miss which tags to take. */
  async #keep(draft: RowEntry, isSound: boolean): Promise<RowEntry | undefined> {
    const versions = isSound ? await this.#versions.claimLate(draft.tags) : undefined;
    const entry = versions ? { ...draft, versions } : { ...draft, text: '' };
    this.#remember(entry);
    return versions && entry;
  }

  #remember(entry: RowEntry): void {
    const parents = entry.basis.cascades.flatMap((cascade) => cascade.parents).flat();
    this.host.memory.set(this.key, entry, 2 * entry.text.length + 100 * parents.length);
  }

  async #claim(tags: readonly string[]): Promise<void> {
    if (!(await this.#versions.claim(tags))) this.call.bypass('store failed');
  }

  #knowsCatalog({ tables }: StatementReads): boolean {
    return tables.every(({ catalogVersion }) => catalogVersion === this.#versions.of(Tag.catalog));
  }

  #isShared({ names }: StatementReads): boolean {
    return this.host.sharesEntries && !names.some((name) => this.host.mapped().isPrivate(name));
  }

  async #readsOf(sql: string): Promise<StatementReads | undefined> {
    const { dialect, mapped, tables } = this.host;
    const reads = await readsOf(sql, {
      dialect,
      mapped: mapped(),
      find: (name) => tables.forRead(name, this.statement.signal),
      distrustsFunctions: this.call.read.method === 'queryBuilder',
      takesOne: this.statement.takesOne,
    });
    if (typeof reads !== 'string') return reads;
    this.call.bypass(reads);
    return undefined;
  }
}
