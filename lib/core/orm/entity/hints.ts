import { type EntityState, type SerializationContext } from './state';

export interface HintPath {
  field: string;
  all?: true;
  children?: HintPath[];
}

/**
 * What the ORM has left on an entity besides its values, where that is not the usual. It depends on how the ORM has
 * read the entity, and decides which of the next calls query again.
 */
export interface Marks {
  /** The collections that the ORM notes as loaded, which it does for those that it has joined. */
  joined?: string[];
  /** The collections whose `loadCount()` needs no query, which holds for those that a query of their own has loaded. */
  counted?: string[];
  /** The properties that have a value which no query has read, such as an inverse side that propagation has set. */
  unread?: string[];
  /** The columns that a query has read for the other classes of an inheritance tree, and its discriminator. */
  others?: string[];
  /** The columns of embeddables that a query has read as null, where it has left the property itself unset. */
  blank?: string[];
  /** Whether the ORM has noted the composite key, after which `toJSON()` shows it as an array. */
  keyed?: true;
  /** Whether a flush has deleted its row. */
  deleted?: true;
}

export const LIST_MARKS = ['joined', 'counted', 'unread', 'others', 'blank'] as const;
export const FLAG_MARKS = ['keyed', 'deleted'] as const;

/** What a query asked for, which shapes `toJSON()`. */
export interface Hint {
  populate: HintPath[];
  fields?: string[];
  exclude?: string[];
  marks?: Marks;
}

type Interned = Hint & { readonly id: number };
type Paths = NonNullable<SerializationContext['populate']>;

/** Reads entities' hints for one dump. Equal hints become one object, and so do equal lists of paths in them. */
export class HintReader {
  readonly #byContent = new Map<string, Interned>();
  // The entities of one query share their path objects, which is much cheaper to see than equal content.
  readonly #byFirstPath = new Map<object, { paths: Paths; hint: Interned }>();

  #last: { paths: Paths; hint: Interned } | undefined;

  read(state: EntityState): Hint | undefined {
    const { populate = NO_PATHS, fields, exclude } = state.__serializationContext;
    const narrowed = fields !== undefined && !fields.has('*');
    if (!narrowed && !exclude?.length) return populate.length > 0 ? this.#plain(populate) : undefined;
    return this.with(
      {
        fields: narrowed ? [...fields].flatMap(dottedPathsOf) : undefined,
        exclude: exclude?.length ? [...new Set(exclude)] : undefined,
      },
      populate,
    );
  }

  /** The hint with these paths, and the `fields` and `exclude` of another. */
  with({ fields, exclude }: Omit<Hint, 'populate'>, paths: Paths): Hint {
    const plain = this.#plain(paths);
    if (!fields && !exclude) return plain;
    return this.#intern(JSON.stringify([plain.id, fields, exclude]), { populate: plain.populate, fields, exclude });
  }

  #plain(paths: Paths): Interned {
    const known = this.#last?.paths[0] === paths[0] ? this.#last : this.#byFirstPath.get(paths[0]);
    if (known && sameItems(known.paths, paths)) {
      this.#last = known;
      return known.hint;
    }

    let content = '';
    const populate = distinct(paths).map(({ field, all, children }) => {
      const path: HintPath = { field };
      const inner = children?.length ? this.#plain(children) : undefined;
      if (all) path.all = true;
      if (inner) path.children = inner.populate;
      content += `${all ? '*' : ''}${inner?.id ?? ''} ${field}\n`;
      return path;
    });
    const hint = this.#intern(content, { populate });
    this.#byFirstPath.set(paths[0], { paths, hint });
    return hint;
  }

  #intern(content: string, { populate, fields, exclude }: Hint): Interned {
    const hint = this.#byContent.get(content) ?? { id: this.#byContent.size, populate, fields, exclude };
    this.#byContent.set(content, hint);
    return hint;
  }
}

const NO_PATHS: Paths = [];

/** The ORM also takes `{ contact: ['city'] }` for `'contact.city'`, and keeps it in that form. */
function dottedPathsOf(field: unknown): string[] {
  if (typeof field !== 'object' || field === null) return [String(field)];
  return Object.entries(field).flatMap(([name, inner]) =>
    [inner as unknown]
      .flat()
      .flatMap(dottedPathsOf)
      .map((path) => `${name}.${path}`),
  );
}

function sameItems(a: Paths, b: Paths): boolean {
  if (a.length !== b.length) return false;
  for (let i = 1; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

/** Each query appends its paths to an entity's hints, so they repeat. */
function distinct(paths: Paths): Paths {
  if (paths.length < 2) return paths;
  if (paths.length < 8 && paths.every(({ field }, at) => paths.findIndex((path) => path.field === field) === at)) {
    return paths;
  }
  const merged = new Map<string, Paths[number]>();
  const lists = new Map<string, Set<Paths>>();
  for (const path of paths) {
    const { field, all, children } = path;
    const known = merged.get(field);
    if (!known || (all && !known.all)) merged.set(field, path);
    if (children?.length) lists.set(field, (lists.get(field) ?? new Set()).add(children));
  }
  return [...merged.values()].map((path) => {
    const all = [...(lists.get(path.field) ?? [])];
    return all.length === 0 || (all.length === 1 && all[0] === path.children)
      ? path
      : { ...path, children: all.flat() };
  });
}

export function mergePaths(paths: Paths): HintPath[] {
  return new HintReader().with({}, paths).populate;
}

/** What `wrap(entity).populated()` has set. */
export function populatedFlagOf(state: EntityState): boolean | undefined {
  return state.__populated;
}

export function setPopulatedFlag(state: EntityState, populated: boolean): void {
  state.__populated = populated;
}
