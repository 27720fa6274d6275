import { type CheckedGraph, type CheckedNode, Embedded, Node } from '../model/graph';
import { encodePart } from '../model/ids';
import type { Plan } from '../model/plan';
import { isObject } from '../options';
import type { Snapshot } from '../orm/entity/state';
import { type Field, variantOf } from '../orm/metadata/fields';
import { isKeyScalar } from '../values/kinds';

/** Reads the values that a node's edits replaced back from the form that they have in the ORM's snapshot. */
export class SavedValues {
  /** The references that it has made, for former targets that the graph lacks. */
  readonly added: CheckedNode[] = [];
  readonly #targets = new Map<string, Map<unknown, CheckedNode>>();

  constructor(private readonly graph: CheckedGraph) {}

  /** A field's value as a checked node would hold it. Throws if the saved form doesn't tell. */
  of(owner: CheckedNode, field: Field, edited: unknown, was: Snapshot): unknown {
    if (!field.inline) return this.#read(owner, field, edited, was[field.snapshotKeys[0]]);
    const touched = field.snapshotKeys.filter((key) => Object.hasOwn(was, key));
    const whole = !(edited instanceof Embedded) || touched.length === field.snapshotKeys.length;
    if (whole && field.nullable && touched.every((key) => was[key] === null)) return null;

    const discriminator = field.variants[0].byName.get(field.prop.targetMeta?.discriminatorColumn ?? '');
    const named = field.variants.find(({ name }) => name === String(was[discriminator?.snapshotKeys[0] ?? '']));
    const saved = new Embedded(named ?? (edited instanceof Embedded ? edited.shape : field.variants[0]));
    for (const child of saved.shape.fields) {
      const twin = edited instanceof Embedded ? edited.shape.byName.get(child.name) : undefined;
      const absent = edited === null ? null : undefined;
      const value = twin ? (edited as Embedded).values[twin.index] : absent;
      const isEdited = child.snapshotKeys.some((key) => touched.includes(key));
      saved.values[child.index] = isEdited ? this.of(owner, child, value, was) : value;
    }
    return saved;
  }

  #read(owner: CheckedNode, field: Field, edited: unknown, saved: unknown): unknown {
    if (saved == null) return saved;
    if (field.role === 'value') return field.type.fromSaved(saved, edited);
    if (field.role === 'one') return this.#target(owner, field, saved);
    const data: unknown = typeof saved === 'string' ? JSON.parse(saved) : saved;
    const embed = (item: unknown): Embedded | null => {
      if (item === null) return null;
      const embedded = new Embedded(variantOf(field, item as object)!);
      for (const child of embedded.shape.fields) {
        embedded.values[child.index] = this.#read(owner, child, undefined, (item as Snapshot)[child.name]);
      }
      return embedded;
    };
    return field.array ? (data as unknown[]).map(embed) : embed(data);
  }

  #target(owner: CheckedNode, { prop, targets }: Field, saved: unknown): CheckedNode {
    const link = prop.polymorphic && isObject(saved) ? saved : undefined;
    const linked: unknown = link && prop.discriminatorMap![link.discriminator as string];
    const plan = owner.plan.planOf(link ? targets.find((meta) => meta.class === linked)! : targets[0]);
    const key = link ? link.id : saved;
    if (!prop.targetKey) return this.#reference(plan, owner, [key].flat(Infinity));

    const { index, type } = plan.byName.get(prop.targetKey)!;
    const value = scalar(type.fromSaved(key, undefined));
    const byValue = this.#byTargetKey(plan, prop.targetKey);
    if (byValue.has(value)) return byValue.get(value)!;
    const node = bareNode(plan, owner);
    byValue.set(value, node);
    node.values[index] = value;
    this.added.push(node);
    return node;
  }

  #byTargetKey({ rootClass, keyPrefix }: Plan, name: string): Map<unknown, CheckedNode> {
    if (!this.#targets.has(keyPrefix + name)) {
      const nodes = this.graph.nodes.filter(({ plan }) => plan.rootClass === rootClass);
      this.#targets.set(
        keyPrefix + name,
        new Map(nodes.map((node) => [node.values[node.plan.byName.get(name)?.index ?? -1], node])),
      );
    }
    return this.#targets.get(keyPrefix + name)!;
  }

  /** Takes the parts that it needs off the front of `parts`. */
  #reference(plan: Plan, owner: CheckedNode, parts: unknown[]): CheckedNode {
    const node = bareNode(plan, owner);
    node.id = plan.primary.flatMap(({ role, index, targets, type }) => {
      if (role === 'one') {
        const target = this.#reference(plan.planOf(targets[0]), owner, parts);
        node.values[index] = target;
        return target.id!;
      }
      const value = type.fromSaved(scalar(parts.shift()), undefined);
      node.values[index] = value;
      return [encodePart(scalar(type.conversion ? type.conversion.toPortable(value) : value), type)];
    });
    const known = this.graph.claim(node);
    if (known === node) this.added.push(node);
    return known;
  }
}

function bareNode(plan: Plan, owner: CheckedNode): CheckedNode {
  const node = new Node(plan, 'bare');
  node.schema = plan.fixedSchema ?? (owner.plan.fixedSchema ? undefined : owner.schema);
  return node;
}

/** A key may reach a query, and no check has covered this one. */
function scalar(value: unknown): unknown {
  if (!isKeyScalar(value)) throw new TypeError('A saved key is not a scalar.');
  return value;
}
