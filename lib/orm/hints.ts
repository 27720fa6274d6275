import { readField } from './access';
import { type EntityState, type SerializationContext, stateOf } from './internals';
import { type Shape, variantOf } from './mapping';

export interface HintPath {
  field: string;
  all?: true;
  children?: HintPath[];
}

/** What a query asked for, which shapes `toJSON()`. */
export interface Hint {
  populate: HintPath[];
  fields?: string[];
  exclude?: string[];
}

type Paths = NonNullable<SerializationContext['populate']>;

/** Reads entities' hints for one dump, giving equal hints one object. */
export class HintReader {
  readonly #byText = new Map<string, Hint>();
  // The entities of one query share their path objects, which is much cheaper to see than equal content.
  readonly #byFirstPath = new Map<object, { paths: Paths; hint: Hint }>();

  read(state: EntityState): Hint | undefined {
    const { populate = NO_PATHS, fields, exclude } = state.__serializationContext;
    const narrowed = fields !== undefined && !fields.has('*');
    if (narrowed || exclude?.length) {
      const hint: Hint = { populate: mergePaths(populate) };
      if (narrowed) hint.fields = [...fields];
      if (exclude?.length) hint.exclude = [...new Set(exclude)];
      return this.intern(hint);
    }
    if (populate.length === 0) return undefined;

    const known = this.#byFirstPath.get(populate[0]);
    if (known && sameItems(known.paths, populate)) return known.hint;
    const hint = this.intern({ populate: mergePaths(populate) });
    this.#byFirstPath.set(populate[0], { paths: populate, hint });
    return hint;
  }

  intern(hint: Hint): Hint {
    const text = JSON.stringify(hint);
    if (!this.#byText.has(text)) this.#byText.set(text, hint);
    return this.#byText.get(text)!;
  }
}

const NO_PATHS: Paths = [];

function sameItems(a: Paths, b: Paths): boolean {
  if (a.length !== b.length) return false;
  for (let i = 1; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

/** Each query appends its paths to an entity's hints, so they repeat. */
export function mergePaths(paths: Paths): HintPath[] {
  return [...new Set(paths.map(({ field }) => field))].map((field) => {
    const same = paths.filter((path) => path.field === field);
    const children = mergePaths(same.flatMap((path) => path.children ?? []));
    return { field, ...(same.some((path) => path.all) && { all: true }), ...(children.length > 0 && { children }) };
  });
}

/** Gives entities their hints for one load. */
export class HintWriter {
  // Shared safely: the ORM only adds names to this set, which the wildcard makes irrelevant.
  readonly #everything = new Set(['*']);

  write(holder: object, shape: Shape, { populate, fields, exclude }: Hint): void {
    const context = stateOf(holder).__serializationContext;
    context.populate = context.populate ? mergePaths([...context.populate, ...populate]) : populate;
    if (exclude) context.exclude = [...(context.exclude ?? []), ...exclude];
    context.fields = fields ? new Set([...(context.fields ?? []), ...fields]) : this.#everything;

    // An embeddable is serialized by hints of its own, which a query takes from its owner's.
    for (const field of shape.linkingEmbeddables) {
      const path = populate.find((path) => path.field === field.name || path.field === '*');
      const inner = (names: string[] | undefined): string[] | undefined => {
        const found = names?.filter((name) => name.startsWith(`${field.name}.`));
        return found?.length ? found.map((name) => name.slice(field.name.length + 1)) : undefined;
      };
      for (const item of path ? [readField(holder, field) ?? []].flat() : []) {
        const variant = variantOf(field, item);
        const paths = path!.all ? [{ field: '*', all: true as const }] : (path!.children ?? []);
        if (variant) this.write(item, variant, { populate: paths, fields: inner(fields), exclude: inner(exclude) });
      }
    }
  }
}

/** What `wrap(entity).populated()` has set. */
export function populatedFlagOf(state: EntityState): boolean | undefined {
  return state.__populated;
}

export function setPopulatedFlag(state: EntityState, populated: boolean): void {
  state.__populated = populated;
}
