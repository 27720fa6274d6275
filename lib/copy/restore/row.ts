import type { CheckedNode } from '../../model/graph';
import type { Plan } from '../../model/plan';
import type { EntityTables } from '../../orm/copy/entity-tables';
import type { Payload } from '../../orm/copy/payloads';
import { readField } from '../../orm/entity/properties';
import { setField } from '../../orm/entity/set-field';
import type { Entity } from '../../orm/entity/state';
import { flatKeyOf } from '../../orm/manager/identity-map';
import type { Field } from '../../orm/metadata/fields';
import type { ForeignKey } from '../foreign-keys';

export interface Link extends ForeignKey {
  readonly target: Row;
}

/** One row of a restore. Its entity belongs to no fork, and only holds the values that are to be written. */
export class Row {
  /** A `reference` is a row that the dump has only the key of. */
  fate: 'insert' | 'update' | 'skip' | 'reference';
  links: Link[] = [];
  /** The links that its insert leaves null, since they close a cycle. */
  postponed: Link[] = [];
  /** The parts of its key that the database has yet to give. */
  awaited: readonly Field[] = [];
  /** What its insert has sent, with the key that the database gave. */
  written: Payload | undefined = undefined;
  readonly plan: Plan;
  readonly entity: Entity;

  constructor(
    readonly node: CheckedNode,
    readonly tables: EntityTables,
  ) {
    this.fate = node.state === 'loaded' && !node.orphan ? 'insert' : 'reference';
    this.plan = node.plan;
    this.entity = node.entity!;
  }

  get isWritten(): boolean {
    return this.fate === 'insert' || this.fate === 'update';
  }

  /** Whether its key is not known before an insert, its own or another's. */
  get awaitsKey(): boolean {
    return this.awaited.length > 0 || this.links.some(({ field, target }) => field.primary && target.awaitsKey);
  }

  /** Its values, with the keys that its targets have by now. */
  payload(without: readonly Link[] = []): Payload {
    this.followKeys();
    for (const { holder, field } of without) setField(holder, field, null);
    const { isNew, was } = this.node;
    const payload = this.tables.payloads.of(this.entity, (name) => !isNew && !(was && name in was));
    for (const { holder, field, value } of without) setField(holder, field, value);
    return payload;
  }

  /** A relation follows its entity by itself, but a column that holds a mere key doesn't. */
  followKeys(): void {
    for (const { holder, field, relation, target } of this.links) {
      if (field.role === 'one' || target.awaitsKey) continue;
      const by = target.plan.byName.get(relation.targetKey ?? '');
      const key = by ? [readField(target.entity, by)] : flatKeyOf(target.entity);
      const types = by ? [by.type] : target.plan.idTypes;
      const parts = key.map((part, index) =>
        field.type.conversion ? part : (types[index]?.conversion?.toPortable(part) ?? part),
      );
      setField(holder, field, parts.length === 1 ? parts[0] : parts);
    }
  }
}
