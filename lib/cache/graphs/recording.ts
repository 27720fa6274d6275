import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { DumpError } from '../../core/errors';
import { writePacked } from '../../core/formats/packed-writer';
import type { DataGraph } from '../../core/model/graph';
import { hasUnsavedWork } from '../../core/model/links';
import type { Entity } from '../../core/orm/entity/state';
import { heldBy } from '../../core/orm/manager/unit-of-work';
import type { Call } from '../calls/call';
import { copied, classIdOf, keyTextOf } from '../calls/key-writer';
import { awaitsOnLoad, looksEdited } from '../orm/fork-state';
import type { CallWatcher, FilterUse } from '../orm/read';
import { formulaTextOf } from './graph-key';

/** A fork that holds more is not worth going through. */
const MOST_HELD = 500;
/** A longer row is mostly JSON or text, which the ORM passes on faster than a graph can be copied. */
const LONGEST_ROW = 4096;

/** A result as an empty fork would have got it. */
export interface Recorded {
  readonly packed: string;
  readonly classes: readonly EntityMetadata[];
  readonly cells: number;
}

/** Follows a call in the caller's fork, to learn whether its result owes anything to that fork. */
export class Recording implements CallWatcher {
  /** By their names, the filters that the call has used, with the text of what they gave. */
  readonly filters = new Map<string, { readonly use: FilterUse; readonly text: string }>();
  /** What each formula of the mapping gave before the call, which can't tell yet which of them it will use. */
  readonly formulas: ReadonlyMap<EntityProperty, string | undefined>;
  readonly #held = new Set<Entity>();
  #isDisturbed = false;

  constructor(
    readonly call: Call,
    formulas: readonly EntityProperty[],
  ) {
    this.formulas = new Map(formulas.map((prop) => [prop, formulaTextOf(prop)]));
    for (const entity of heldBy(call.em)) {
      this.#isDisturbed = this.#held.add(entity).size > MOST_HELD || awaitsOnLoad(call.em, entity);
      if (this.#isDisturbed) break;
    }
  }

  disturbed(): void {
    this.#isDisturbed = true;
  }

  /** A held entity can shape the result without being in it, as a child does that the fork has moved to another parent. */
  met(entity: Entity): void {
    if (this.#held.has(entity)) this.disturbed();
  }

  filtered({ meta, filters, isOfFork }: FilterUse, conditions: unknown[]): void {
    const name = keyTextOf([classIdOf(meta), filters, isOfFork]);
    const text = keyTextOf(conditions);
    if (name === undefined || text === undefined) return this.disturbed();
    const earlier = this.filters.get(name);
    if (!earlier) this.filters.set(name, { use: { meta, filters: copied(filters), isOfFork }, text });
    else if (earlier.text !== text) this.disturbed();
  }

  /** Takes the result before the caller can change it. `undefined` unless the call alone has made all of it. */
  finish(graphOf: () => DataGraph): Recorded | undefined {
    const { call } = this;
    if (this.#isDisturbed || call.refusal || call.entries.length === 0 || call.rowLength > LONGEST_ROW) {
      return undefined;
    }
    try {
      const graph = graphOf();
      const { nodes } = graph;
      const added = new Set(heldBy(call.em));
      for (const entity of this.#held) added.delete(entity);
      // Paths that lead back to where they began can make the ORM lose an instance or a saved value.
      const isSound =
        added.size === nodes.length &&
        nodes.every((node) => added.has(node.entity!) && !hasUnsavedWork(node) && !looksEdited(call.em, node.entity!));
      if (!isSound) return undefined;
      return {
        packed: writePacked(graph),
        classes: [...new Set(nodes.map(({ plan }) => plan.meta))],
        cells: nodes.reduce((sum, { values }) => sum + values.length + 20, 0),
      };
    } catch (error) {
      if (error instanceof DumpError) return undefined;
      throw error;
    }
  }
}
