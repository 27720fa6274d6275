import type { Configuration } from '@mikro-orm/core';
import { invalidOptions } from '../../errors';
import { classOf } from '../../model/keys';
import { countClasses } from '../../orm/metadata/classes';
import { type Table, TableMap } from '../../orm/cache/table-map';
import { mappingDigestOf } from '../keys/entry-key';

/** The tables that the cache knows, and those of them that it caches. */
export class Scope {
  readonly tables: TableMap;
  readonly mappingDigest: string;
  readonly #classCount: number;
  readonly #listed: ReadonlySet<Table | undefined> | undefined;

  constructor(
    private readonly config: Configuration,
    entities: readonly object[] | undefined,
  ) {
    this.#classCount = countClasses(config);
    const tables = (this.tables = new TableMap(config));
    this.mappingDigest = mappingDigestOf(config);
    const listed = entities?.map((type) => tables.of(classOf(type)));
    const pivots = listed?.flatMap((table) =>
      [...(table?.dependents.keys() ?? [])].filter(({ pivot }) => pivot === 'plain'),
    );
    this.#listed = listed && new Set([...listed, ...pivots!]);
  }

  /** Classes can be discovered at any time, and after the service is made. */
  get isOutdated(): boolean {
    return countClasses(this.config) !== this.#classCount;
  }

  readonly isCached = (table: Table): boolean => this.#listed?.has(table) ?? true;

  checkListed(): void {
    if (this.#listed?.has(undefined)) throw notAnEntity('The option "entities" of cache');
  }

  tableOf(type: unknown): Table {
    const table =
      typeof type === 'function' || typeof type === 'object' ? type && this.tables.of(classOf(type)) : undefined;
    if (!table) throw notAnEntity('invalidate()');
    return table;
  }
}

function notAnEntity(subject: string): Error {
  return invalidOptions(`${subject} takes classes or schemas of this ORM's entities that have a table.`);
}
