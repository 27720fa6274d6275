import { unreadableDump } from '../../core/errors';
import { propertyName } from '../../core/formats/cell-writer';
import { BY_REFERENCE } from '../../core/formats/read-graph';
import { checkVersion } from '../../core/formats/version';
import { isObject } from '../../core/options';

type Data = Record<string, unknown>;

/** An entity, as far as a dump tells without the ORM's metadata. */
export interface Item {
  className: string;
  label: string;
  /** `stored` has its columns in the store, and `reference` has only a key. */
  state: 'loaded' | 'stored' | 'reference';
  /** What a flush would do to it. */
  readonly work: string[];
  readonly links: { name: string; target: Item }[];
}

export interface Outline {
  readonly form: string;
  readonly roots: Item[];
  readonly items: Item[];
}

/** Reads the entities and relations of a document or a packed string. */
export function outlineOf(data: unknown): Outline {
  if (isObject(data) && data.__v !== undefined) checkVersion(data.__v);
  if (isObject(data) && data.__type === BY_REFERENCE && isObject(data.__val) && data.__val.__type !== BY_REFERENCE) {
    return { ...outlineOf(data.__val), form: 'A dump by reference' };
  }
  if (isObject(data) && data.__type === 'packed') return packedOutline(data);
  const parts: unknown[] = [data].flat();
  if (
    parts.length > 0 &&
    parts.every((part) => isObject(part) && (part.__type === 'model' || part.__type === 'payload'))
  ) {
    return documentOutline(data as Data);
  }
  throw unreadableDump('is neither a dump nor a packed string');
}

function documentOutline(document: Data): Outline {
  const items = new Map<unknown, Item>();
  const models: { item: Item; model: Data }[] = [];
  const itemAt = (key: unknown, name: unknown): Item => {
    if (typeof name !== 'string') throw unreadableDump('has an entity that names no class');
    if (!items.has(key)) {
      items.set(key, newItem(name, typeof key === 'string' ? labelOf(key, name) : rootLabelOf(name, key as Data)));
    }
    return items.get(key)!;
  };
  const define = (model: Data, key: unknown, name = model.__class, state: Item['state'] = 'loaded'): Item => {
    const item = itemAt(key ?? model, name);
    Object.assign(item, { className: name, state: model.__bare ? 'reference' : state });
    models.push({ item, model });
    return item;
  };
  const entityIn = (data: Data): Item | undefined => {
    if (data.__type === 'model') return define(data, data.__key);
    if (data.__type !== 'relationship') {
      if ('__type' in data && '__class' in data) throw unreadableDump('has a damaged relationship');
      return undefined;
    }
    return isObject(data.__val) ? define(data.__val, data.__ref) : itemAt(String(data.__ref), data.__class);
  };

  const roots = linksIn(document.__type === 'payload' ? document.__val : document, '', entityIn).map(
    ({ target }) => target,
  );
  for (const model of objectsIn(document.__more)) define(model, model.__key);
  for (const group of objectsIn(document.__stored)) {
    for (const row of objectsIn(group.__rows)) define(row, row.__key, group.__class, 'stored');
  }
  for (const { item, model } of models) {
    noteWork(item, model, model.__was);
    for (const [cell, value] of Object.entries(model)) addCell(item, cell, value, entityIn);
  }
  const all = [...items.values()];
  const needsStore = document.__stored !== undefined || document.__v === undefined;
  return {
    form: needsStore ? 'A document with references' : 'A self-contained document',
    roots: [...new Set(roots)],
    items: all,
  };
}

function packedOutline(packed: Data): Outline {
  const tables = Array.isArray(packed.__tables) ? (packed.__tables as unknown[]) : [undefined];
  const rows = tables.flatMap((table) => {
    const [name, columns, rows, notes] = Array.isArray(table) ? (table as unknown[]) : [];
    if (typeof name !== 'string' || !Array.isArray(columns) || !Array.isArray(rows) || !rows.every(Array.isArray)) {
      throw unreadableDump('has a damaged table');
    }
    return (rows as unknown[][]).map((cells, index) => ({
      name,
      columns: columns.map(String),
      cells,
      index,
      notes: isObject(notes) ? notes : {},
    }));
  });
  const items = rows.map(({ name, columns, cells }, row) => {
    const label = rootLabelOf(name, { id: cells[columns.indexOf('id')] });
    return newItem(name, label === name ? `${name} (row ${row})` : label);
  });
  const itemAt = (row: unknown): Item => {
    if (typeof row === 'number' && items[row]) return items[row];
    throw unreadableDump('refers to a row that it lacks');
  };
  const entityIn = (data: Data): Item | undefined => (data.__type === 'entity' ? itemAt(data.__val) : undefined);

  rows.forEach(({ columns, cells, index, notes }, row) => {
    const item = items[row];
    item.state = notes.__bare ? 'reference' : 'loaded';
    noteWork(item, notes, Array.isArray(notes.edits) ? notes.edits[index] : undefined);
    columns.forEach((cell, at) => {
      const isLink = Array.isArray(notes.links) && notes.links.includes(at);
      addCell(item, cell, cells[at], entityIn, isLink ? itemAt : undefined);
    });
  });
  const roots = linksIn(packed.__val, '', entityIn).map(({ target }) => target);
  return { form: 'A packed string', roots: [...new Set(roots)], items };
}

function addCell(
  item: Item,
  cell: string,
  value: unknown,
  entityIn: (data: Data) => Item | undefined,
  rowAt?: (row: number) => Item,
): void {
  const name = propertyName(cell);
  if (name === undefined) return;
  const isCollection = isObject(value) && value.__type === 'collection';
  if (isCollection && value.was !== undefined) item.work.push(`edited ${name}`);
  for (const link of linksIn(isCollection ? value.__val : value, name, entityIn, rowAt)) item.links.push(link);
  // Read the former items too, because the dump may define a removed item nowhere else.
  if (isCollection) linksIn(value.was, name, entityIn, rowAt);
}

/** The entities inside a value. It uses a queue, because a damaged dump could be deep enough to overflow the stack. */
function linksIn(
  root: unknown,
  name: string,
  entityIn: (data: Data) => Item | undefined,
  rowAt?: (row: number) => Item,
): Item['links'] {
  const links: Item['links'] = [];
  const queue = [root];
  for (const data of queue) {
    let target: Item | undefined;
    if (typeof data === 'number') target = rowAt?.(data);
    else if (isObject(data)) target = entityIn(data);
    if (target) links.push({ name, target });
    else if (typeof data === 'object' && data !== null) for (const item of Object.values(data)) queue.push(item);
  }
  return links;
}

function noteWork({ work }: Item, notes: Data, was: unknown): void {
  if (notes.__new) work.push('new');
  if (notes.__orphan) work.push('to be removed');
  if (isObject(was)) work.push(`edited ${Object.keys(was).join(', ')}`);
}

function newItem(className: string, label: string): Item {
  return { className, label, state: 'reference', work: [], links: [] };
}

/** A generated key, which starts with `#new#` or `#local#`, tells a reader nothing, so show only the class. */
function labelOf(key: string, className: string): string {
  return /^#(new|local)#/.test(key) ? className : key.replace(/^#/, '');
}

/** Labels an entity whose key the dump doesn't spell out. Without the metadata, `id` is the best guess. */
function rootLabelOf(className: string, { id }: Data): string {
  return typeof id === 'string' || typeof id === 'number' ? `${className}:${id}` : className;
}

function objectsIn(list: unknown): Data[] {
  if (list === undefined || (Array.isArray(list) && list.every(isObject))) return list ?? [];
  throw unreadableDump('has a damaged list of entities');
}
