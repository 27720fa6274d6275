import type { EntityManager } from '@mikro-orm/core';
import type { LoadSettings } from '../../core/load/pipeline';
import type { DataGraph } from '../../core/model/graph';
import type { Dialect } from '../../database/dialect';
import type { TagStore } from '../tags/tag-store';
import type { DatabaseTables } from '../../database/catalog/database-tables';
import type { MappedTables } from '../tags/mapped-tables';
import type { Gate } from './gate';

/** What the cache needs of the service's two pipelines. */
export interface Pipelines {
  readonly graphOf: (result: unknown) => DataGraph;
  readonly settingsFor: (em: EntityManager) => LoadSettings;
}

/** What all reads of one service share. */
export interface ReadHost extends Pipelines {
  readonly dialect: Dialect;
  readonly store: TagStore;
  readonly gate: Gate;
  readonly tables: DatabaseTables;
  readonly mapped: () => MappedTables;
}
