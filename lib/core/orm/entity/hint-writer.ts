import { type Field, type Shape, variantOf } from '../metadata/fields';
import { type Hint, HintReader } from './hints';
import { readField } from './properties';
import { type EntityState, type SerializationContext, stateOf } from './state';

/** Up to this many names are copied for each entity at once. */
const FEW = 16;

/** Gives entities their hints for one load. Any number of them can share a hint of any size, at no cost for each. */
export class HintWriter {
  // Shared safely: the ORM only adds names to this set, which the wildcard makes irrelevant.
  readonly #everything = new Set(['*']);
  #merger: HintReader | undefined;
  #inner: Map<Hint, Map<Field, Hint | undefined>> | undefined;

  /** Without this, a later query with `fields` would hide the entity's other properties from `toJSON()`. */
  showAll(state: EntityState): void {
    state.__serializationContext.fields = this.#everything;
  }

  write(holder: object, shape: Shape, hint: Hint): void {
    const { populate, fields, exclude } = hint;
    const context = stateOf(holder).__serializationContext;
    const held = context.populate;
    context.populate = held && held !== populate ? this.#merged([...held, ...populate]) : populate;
    if (exclude) context.exclude = context.exclude?.length ? [...new Set([...context.exclude, ...exclude])] : exclude;
    if (!fields) context.fields = this.#everything;
    else if (context.fields || fields.length <= FEW) context.fields = new Set([...(context.fields ?? []), ...fields]);
    else copyOnFirstUse(context, fields);

    for (const field of shape.embeddables) {
      const inner = field.hasLinks || fields || exclude ? this.#hintInside(hint, field) : undefined;
      if (!inner) continue;
      for (const item of [readField(holder, field) ?? []].flat()) {
        const variant = item ? variantOf(field, item) : undefined;
        if (variant) this.write(item, variant, inner);
      }
    }
  }

  #merged(paths: NonNullable<SerializationContext['populate']>): Hint['populate'] {
    this.#merger ??= new HintReader();
    return this.#merger.with({}, paths).populate;
  }

  /** An embeddable is serialized by hints of its own, which a query takes from its owner's. */
  #hintInside(hint: Hint, embedded: Field): Hint | undefined {
    const { name, variants } = embedded;
    this.#inner ??= new Map();
    const byField = this.#inner.get(hint);
    if (byField?.has(embedded)) return byField.get(embedded);
    const path = hint.populate.find(({ field }) => field === name || field === '*');
    const below = (names: string[] | undefined): string[] | undefined => {
      const found = names?.filter((item) => item.startsWith(`${name}.`));
      return found?.length ? found.map((item) => item.slice(name.length + 1)) : undefined;
    };
    // The ORM's serializer knows no wildcard.
    const links = path?.all ? variants.flatMap(({ fields }) => fields.filter((field) => field.hasLinks)) : undefined;
    const populate = links?.map((field) => ({ field: field.name, all: true as const })) ?? path?.children ?? [];
    const inner = path && { populate, fields: below(hint.fields), exclude: below(hint.exclude) };
    this.#inner.set(hint, (byField ?? new Map<Field, Hint | undefined>()).set(embedded, inner));
    return inner;
  }
}

/** The ORM adds to an entity's set, so entities can't share one. */
function copyOnFirstUse(context: SerializationContext, names: readonly string[]): void {
  const set = (value: Set<string>): Set<string> => {
    Object.defineProperty(context, 'fields', { value, writable: true });
    return value;
  };
  Object.defineProperty(context, 'fields', {
    get: () => set(new Set(names)),
    set,
    enumerable: true,
    configurable: true,
  });
}
