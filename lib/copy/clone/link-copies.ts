import { pivotEntityOf } from '../orm/pivots';
import { isCollection, itemsOf, readCollection, writeCollection } from '../../core/orm/entity/collections';
import { readField } from '../../core/orm/entity/properties';
import { setField } from '../orm/set-field';
import type { Entity } from '../../core/orm/entity/state';
import type { Field } from '../../core/orm/metadata/fields';
import { addressesOf, addressText, targetAddressOf } from '../addresses';
import { foreignKeyOver } from '../foreign-keys';
import { type Originals, ownsLinks } from './originals';

/** Gives the copies their collections, and the inverse sides of the relations between them. */
export function linkCopies(copies: ReadonlyMap<Entity, Entity>, originals: Originals): void {
  const members = new Map([...copies.values()].map((copy) => [copy, new Map<string, Set<Entity>>()]));
  const collectionsOf = (entity: Entity): Field[] =>
    originals.shapeOf(entity).fields.filter(({ role }) => role === 'many');
  const copyOf = (entity: Entity): Entity => copies.get(entity) ?? entity;
  const pivots = new CopiedPivots(originals);
  for (const [original, copy] of copies) {
    for (const field of collectionsOf(copy)) {
      const held = original[field.name];
      const isKept = (item: Entity): boolean =>
        ownsLinks(field) || copies.has(item) || pivots.links(original, field, item);
      members.get(copy)!.set(field.name, new Set((isCollection(held) ? itemsOf(held) : []).filter(isKept).map(copyOf)));
    }
  }
  for (const copy of copies.values()) {
    for (const field of originals.shapeOf(copy).fields.filter(({ inverse, prop }) => inverse && prop.owner)) {
      const targets = field.role === 'many' ? members.get(copy)!.get(field.name)! : [readField(copy, field) as Entity];
      for (const target of targets) {
        const back = members.has(target) ? originals.shapeOf(target).byName.get(field.inverse!) : undefined;
        if (back?.role === 'one') setField(target, back, copy);
        else if (back) members.get(target)!.get(back.name)?.add(copy);
      }
    }
  }
  for (const [original, copy] of copies) {
    for (const field of collectionsOf(copy)) {
      const items = members.get(copy)!.get(field.name)!;
      // A flush writes a link for each item that is not among the saved ones. Only the owning side may do so, and not
      // for a link that a copied pivot entity inserts itself.
      let was = field.relation === 'm:n' && !ownsLinks(field) ? [...items] : [];
      if (ownsLinks(field) && isCollection(original[field.name])) {
        const held = readCollection(original[field.name]);
        was = [...new Set([...held.items, ...(held.was ?? [])])]
          .filter((item) => pivots.links(original, field, item))
          .map(copyOf);
      }
      const isSettled = was.length === items.size && was.every((item) => items.has(item));
      copy[field.name] = writeCollection(copy, field, { items: [...items], ...(!isSettled && { was, dirty: true }) });
    }
  }
}

/** The links that the copied pivot entities stand for, among the originals. */
class CopiedPivots {
  readonly #byField = new Map<Field, Map<unknown, Set<unknown>>>();

  constructor(private readonly originals: Originals) {}

  links(holder: Entity, field: Field, item: Entity): boolean {
    if (field.relation !== 'm:n') return false;
    if (!this.#byField.has(field)) this.#byField.set(field, this.#gather(field));
    return this.#byField.get(field)!.get(this.#nameOf(holder))?.has(this.#nameOf(item)) ?? false;
  }

  #gather({ prop }: Field): Map<unknown, Set<unknown>> {
    const { originals } = this;
    const { catalog } = originals.naming;
    const pivot = pivotEntityOf(prop, catalog.config);
    const itemsByHolder = new Map<unknown, Set<unknown>>();
    if (!pivot) return itemsByHolder;
    for (const row of originals.all) {
      if (!(row instanceof pivot.meta.class)) continue;
      const [holder, item] = [pivot.toHolder, pivot.toItem].map(({ fieldNames }) => {
        const key = foreignKeyOver(originals.shapeOf(row), row, fieldNames);
        if (key?.field.role === 'one') return this.#nameOf(key.value as Entity);
        return key && addressText(targetAddressOf(key, row, catalog)!);
      });
      itemsByHolder.set(holder, (itemsByHolder.get(holder) ?? new Set()).add(item));
    }
    return itemsByHolder;
  }

  /** A pivot entity may hold only the key of an end. A new entity may have none, and then stands for itself. */
  #nameOf(entity: Entity): unknown {
    const [address] = addressesOf(entity, this.originals.naming.catalog);
    return address ? addressText(address) : entity;
  }
}
