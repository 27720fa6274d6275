import type { EntityManager } from '@mikro-orm/core';
import type { LoadSettings } from '../../load/pipeline';
import type { DataGraph } from '../../model/graph';
import type { Dialect } from '../../orm/dialect';
import type { FactStore } from '../facts/fact-store';
import type { DatabaseTables } from '../tables/database-tables';
import type { MappedTables } from '../tables/mapped-tables';
import type { Gate } from './gate';

/** What the cache needs of the service's two pipelines. */
export interface Pipelines {
  readonly graphOf: (result: unknown) => DataGraph;
  readonly settingsFor: (em: EntityManager) => LoadSettings;
}

/** What all reads of one service share. */
export interface ReadHost extends Pipelines {
  readonly dialect: Dialect;
  readonly store: FactStore;
  readonly gate: Gate;
  readonly tables: DatabaseTables;
  readonly mapped: () => MappedTables;
}
