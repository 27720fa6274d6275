import { isDeepStrictEqual } from 'node:util';
import type { Fork } from '../../core/load/fork';
import type { CheckedGraph, CheckedNode, Members, Node } from '../../core/model/graph';
import type { Plan } from '../../core/model/plan';
import { isStrings } from '../../core/options';
import { isCollection, isEdited, isLoaded } from '../../core/orm/entity/collections';
import { readField } from '../../core/orm/entity/properties';
import { type Entity, isInitialized, managerOf, stateOf } from '../../core/orm/entity/state';
import type { Field } from '../../core/orm/metadata/fields';
import { isRemoved, isWhole, looksEdited } from '../orm/fork-state';
import type { ReadOptions } from '../orm/read';

/**
 * Whether a load of the graph does to the entities that the fork holds what the query would. The ORM has many rules for
 * those, so this takes only the case in which neither has anything to decide: the query goes one step from its roots,
 * and each row that the fork holds is whole, unedited and equal to the graph's.
 */
export function fitsHeldRows(fork: Fork, { nodes }: CheckedGraph, options: ReadOptions): boolean {
  const overlap = nodes.filter((node) => fork.held(node));
  if (overlap.length === 0) return true;
  const plans = new Set(nodes.map(({ plan }) => plan));
  if (!isOneStep(options) || ![...plans].every(isSimple)) return false;
  // The ORM joins a reference for the sake of its filters, and then takes it for uninitialized.
  if (nodes.some(({ state, hint }) => state === 'bare' && hint)) return false;
  return overlap.every((node) => {
    const held = fork.held(node)!;
    // A fork that was made with `clear: false` holds entities of another.
    if (managerOf(stateOf(held)) !== fork.em) return false;
    if (!isWhole(held) || isRemoved(fork.em, held) || looksEdited(fork.em, held)) return false;
    return node.plan.fields.every((field) =>
      field.role === 'many' ? isUntouched(held, node, field, nodes) : isEqual(fork, held, node, field),
    );
  });
}

function isOneStep({ populate = [], fields, exclude, populateWhere }: ReadOptions): boolean {
  return !fields && !exclude && !populateWhere && isStrings(populate) && populate.every((path) => /^\w+$/.test(path));
}

function isSimple({ meta, oneToOnes, primary, targetKeys }: Plan): boolean {
  const hasPlainKey = primary.length === 1 && primary[0].role === 'value' && targetKeys.length === 0;
  return (
    hasPlainKey &&
    oneToOnes.length === 0 &&
    !meta.root.discriminatorColumn &&
    !meta.root.inheritanceType &&
    !meta.relations.some(({ eager }) => eager)
  );
}

/** A collection that the fork has loaded must be neither in the graph, nor the other side of something that is. */
function isUntouched(held: Entity, node: CheckedNode, field: Field, nodes: readonly CheckedNode[]): boolean {
  const collection = held[field.name];
  // The members of a many-to-many note their owners in the order of the query, which a load doesn't keep for a held one.
  const members = field.relation === 'm:n' ? (node.values[field.index] as Members | undefined) : undefined;
  if (members?.items.some(({ plan }) => plan.inverseOf(field))) return false;
  if (!isCollection(collection)) return true;
  if (isEdited(collection)) return false;
  if (!isLoaded(collection)) return true;
  const leadsBack = ({ plan, values }: CheckedNode): boolean =>
    plan.fits(field) && values[plan.inverseOf(field)?.index ?? -1] !== undefined;
  return node.values[field.index] === undefined && !nodes.some(leadsBack);
}

function isEqual(fork: Fork, held: Entity, { values }: CheckedNode, field: Field): boolean {
  const theirs = values[field.index];
  if (theirs === undefined || !isInitialized(stateOf(held))) return true;
  const ours = readField(held, field);
  return field.role === 'one' && theirs !== null ? fork.held(theirs as Node) === ours : isDeepStrictEqual(ours, theirs);
}
