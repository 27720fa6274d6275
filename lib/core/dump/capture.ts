import { ReferenceKind } from '@mikro-orm/core';
import { type DataNode, Embedded, type Members } from '../model/graph';
import type { Plan } from '../model/plan';
import { hasUserSetter } from '../orm/entity/accessors';
import { isCollection, readCollection } from '../orm/entity/collections';
import { readField, unwrapField } from '../orm/entity/properties';
import { editKeysOf, isAsSaved, snapshotOf, touches } from '../orm/entity/snapshots';
import { type Entity, type EntityState, isLoadedUnder, type Snapshot, wasDeleted } from '../orm/entity/state';
import { portableOf } from '../orm/hooks/copies';
import { hasLoadEffects, withoutLoadEffects } from '../orm/hooks/load-effects';
import type { RunningFlush } from '../orm/hooks/running-flush';
import { type Field, isOwnForm, type Shape, variantOf } from '../orm/metadata/fields';
import type { Budget } from '../values/budget';
import type { Encoder } from '../values/encoder';
import { fits, isKeyScalar, unconvertedIn } from '../values/kinds';
import { AS_IS, tag, UNCONVERTED } from '../values/tags';
import { afterFlush, awaitsKey } from './in-flush';
import { SetterInputs } from './setter-inputs';

export interface CaptureHost {
  readonly forceUndefined: boolean;
  /** The flush from whose hook the dump is made. What that writes is no pending change. */
  readonly flush: RunningFlush | undefined;
  /** The node of a relation's value, if that is an entity. With `pending`, a flush needs it, so no depth cuts it. */
  link(value: unknown, pending: boolean): DataNode | undefined;
  /** Whether `includeHidden` leaves this field out. */
  omits(field: Field, plan?: Plan): boolean;
}

/** Copies the state of entities into their nodes. */
export class Capture {
  /** The ORM's snapshot of the entity that is being taken. */
  #saved: Snapshot | undefined;
  /** Made at that entity's first setter. */
  #setters: SetterInputs | undefined;

  constructor(
    private readonly encoder: Encoder,
    private readonly budget: Budget,
    private readonly host: CaptureHost,
  ) {}

  /** Takes an initialized entity's values, collections aside, and its pending edits. */
  row(node: DataNode, state: EntityState): void {
    const { plan, values } = node;
    const saved = snapshotOf(state);
    this.#begin(saved);
    const unhooked = hasLoadEffects(state) ? this.#unhooked(node, state) : undefined;
    const entity = unhooked?.source ?? node.entity!;
    let clean = plan.plainlyCompared;
    const read = saved && plan.readPlainColumns ? plan.readPlainColumns(entity, saved, values) : -1;
    let bytes = Math.max(read, 0);

    const fieldsLeft = read < 0 ? plan.singleValued : plan.leftByReader;
    for (const field of fieldsLeft) {
      if (field.hidden && this.host.omits(field, plan)) continue;
      const { index, name } = field;
      // A primary key that the node has is converted already.
      if (field.primary && field.role === 'value' && node.id !== undefined) {
        clean &&= saved !== undefined && (values[index] === saved[name] || isAsSaved(entity[name], saved[name]));
        continue;
      }
      let value = entity[name];
      if (value !== undefined && hasUserSetter(field)) value = this.#setterInput(node.entity!, plan, field, value);
      if (isOwnForm(field, value)) {
        values[index] = value;
        if (typeof value === 'string') bytes += value.length + 2;
        clean &&= saved === undefined || value === saved[name] || field.snapshotKeys.length === 0;
        continue;
      }
      if (field.wrapped) value = unwrapField(field, value);
      if (value === undefined && this.host.forceUndefined && isLoadedUnder(state, field.loadedKeys)) value = null;
      if (value !== undefined) values[index] = this.#field(field, value, plan);
      clean &&=
        saved === undefined || field.snapshotKeys.length === 0 || isSaved(field, value, values[index], saved[name]);
    }
    this.budget.spend(bytes);
    if (unhooked && (saved || wasDeleted(node.entity!))) node.was = this.#edits(node, unhooked.edits);
    else if (!clean && saved) node.was = this.#edits(node, this.#seenEdits(node, state));
  }

  #begin(saved: Snapshot | undefined): void {
    this.#saved = saved;
    this.#setters = undefined;
  }

  #setterInput(holder: object, shape: Shape, field: Field, shown: unknown): unknown {
    this.#setters ??= new SetterInputs(this.#saved, this.encoder);
    return this.#setters.for(holder, shape, field, shown);
  }

  #unhooked(node: DataNode, state: EntityState): ReturnType<typeof withoutLoadEffects> {
    const { entity, plan } = node;
    return withoutLoadEffects(entity!, plan, snapshotOf(state) && this.#seenEdits(node, state));
  }

  #seenEdits({ entity, plan }: DataNode, state: EntityState): Snapshot | undefined {
    try {
      return plan.snapshots.edits(entity!, state);
    } catch (cause) {
      throw this.encoder.refusal(
        "The ORM can't compare one of this entity's values, nor flush it. See error.cause.",
        cause,
      );
    }
  }

  /** Takes what has been assigned to an uninitialized entity, and the columns that a `:ref` populate has left on it. */
  reference(node: DataNode, state: EntityState): void {
    const { plan, values } = node;
    const entity = node.entity!;
    if (plan.besideKey.every((field) => readField(entity, field) === undefined)) return;
    this.#begin(snapshotOf(state));
    const was = wasDeleted(entity) ? undefined : this.#edits(node, this.#seenEdits(node, state));
    node.was = was;
    for (const field of plan.besideKey) {
      const value = readField(entity, field);
      // A load makes the link back to a reference's holder by itself, but not a key that stands for it.
      const isKey = field.prop.mapToPk && field.prop.kind === ReferenceKind.MANY_TO_ONE;
      const isRead = (isKey || isLoadedUnder(state, field.loadedKeys)) && !this.host.omits(field, plan);
      if (value !== undefined && (isRead || touches(was, field))) values[field.index] = this.#field(field, value, plan);
    }
  }

  /** Takes the values by which relations point at an entity, which even a bare reference needs. */
  targetKeys({ plan, values, entity }: DataNode): void {
    for (const field of plan.targetKeys) {
      const value = readField(entity!, field);
      if (value != null) values[field.index] ??= this.#field(field, value, plan);
    }
  }

  collection(owner: Entity, field: Field, collection: unknown): Members {
    const { trail } = this.encoder;
    trail.push(field.name);
    if (!isCollection(collection)) {
      throw this.encoder.refusal('This is not a Collection. Use its set() in place of assigning to it.');
    }
    let state = readCollection(collection);
    if (this.host.flush) state = afterFlush(this.host.flush, owner, field, state);
    const pending = state.was !== undefined;
    const link = (item: Entity): DataNode => this.#link(field, item, pending);
    const members = state as unknown as Members;
    members.items = state.items.map(link);
    if (state.was) members.was = state.was.map(link);
    this.budget.spend(2 * members.items.length);
    trail.pop();
    return members;
  }

  #field(field: Field, value: unknown, plan?: Plan): unknown {
    this.encoder.trail.push(field.name);
    let data: unknown;
    if (field.role === 'value') data = this.#column(field, value, plan?.usedInWhere.has(field) ?? false);
    else if (value === null) data = null;
    else if (field.role === 'one') {
      data = awaitsKey(this.host.flush, value) ? undefined : this.#link(field, value, false);
    } else data = field.array ? this.#embeddedList(field, value) : this.#embedded(field, value);
    this.encoder.trail.pop();
    return data;
  }

  #column(field: Field, value: unknown, usedInWhere: boolean): unknown {
    const { type, nullable } = field;
    let portable: unknown;
    try {
      portable = portableOf(field, value) ?? null;
    } catch (cause) {
      throw this.encoder.refusal("The property's Type failed on this value. See error.cause.", cause);
    }
    const own = type.conversion && unconvertedIn(portable);
    if (own !== undefined && !usedInWhere) return tag(UNCONVERTED, this.encoder.encode(own));
    const fitting = portable === null ? nullable : fits(type, portable);
    if (usedInWhere && !fitting && portable !== null && !isKeyScalar(portable)) {
      throw this.encoder.refusal('A key or version must be a scalar value.');
    }
    const data = this.encoder.encode(portable);
    return fitting ? data : tag(AS_IS, data);
  }

  #link(field: Field, value: unknown, pending: boolean): DataNode {
    const node = this.host.link(value, pending) ?? this.host.link(unwrapField(field, value), pending);
    if (node?.plan.fits(field)) return node;
    const expected = field.targets.map((meta) => meta.className).join(' or ');
    throw this.encoder.refusal(
      `This relation must hold a ${expected} entity. For a primary key, assign em.getReference().`,
    );
  }

  #embeddedList(field: Field, items: unknown): (Embedded | null)[] {
    if (!Array.isArray(items)) throw this.encoder.refusal('This must be an array of embeddables.');
    return Array.from(items, (item, index) => {
      this.encoder.trail.push(index);
      const embedded = item == null ? null : this.#embedded(field, item);
      this.encoder.trail.pop();
      return embedded;
    });
  }

  #embedded(field: Field, value: unknown): Embedded {
    const shape =
      typeof value === 'object' && value !== null && !Array.isArray(value) ? variantOf(field, value) : undefined;
    if (!shape) throw this.encoder.refusal("This must be an instance of the property's embeddable class.");
    const embedded = new Embedded(shape);
    for (const child of shape.fields) {
      if (this.host.omits(child)) continue;
      let item = readField(value as object, child);
      if (item !== undefined && hasUserSetter(child)) item = this.#setterInput(value as object, shape, child, item);
      if (item === undefined && this.host.forceUndefined && Object.hasOwn(value as object, child.name)) item = null;
      if (item !== undefined) embedded.values[child.index] = this.#field(child, item);
    }
    return embedded;
  }

  /** A saved value must not reveal a property that the dump leaves out. */
  #edits({ plan, entity }: DataNode, seen: Snapshot | undefined): Snapshot | undefined {
    const edits = this.host.flush ? this.host.flush.editsLeft(entity!, seen) : seen;
    if (!edits) return undefined;
    const keysOf = (field: Field, owner?: Plan): readonly string[] => {
      if (this.host.omits(field, owner)) return [];
      return field.inline
        ? field.variants.flatMap(({ fields }) => fields.flatMap((child) => keysOf(child)))
        : editKeysOf(field);
    };
    const isEdited = (key: string): boolean => Object.hasOwn(edits, key) && !this.#setters?.unedited.includes(key);
    const keys = plan.singleValued.flatMap((field) => keysOf(field, plan)).filter(isEdited);
    if (keys.length === 0) return undefined;
    const was: Snapshot = {};
    // A getter's column must only be seen to differ, and what it held may show a property that is left out.
    for (const { name } of plan.storedGetters) if (isEdited(name)) was[name] = this.encoder.encode(undefined);
    for (const key of keys) {
      this.encoder.trail.push(key);
      was[key] = this.encoder.encode(edits[key]);
      this.encoder.trail.pop();
    }
    return was;
  }
}

function isSaved(field: Field, value: unknown, captured: unknown, saved: unknown): boolean {
  if (field.role !== 'one' || value == null) return isAsSaved(value, saved);
  const id = (captured as DataNode | undefined)?.id;
  return id?.length === 1 && id[0] === saved;
}
