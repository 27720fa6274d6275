import type { Dice } from './dice';

/** The properties that an application names: not the columns of embeddables, nor those that the ORM adds. */
export const propertiesOf = (meta) =>
  meta.props.filter((prop) => !prop.embedded && prop.userDefined !== false && !prop.name.endsWith('__inverse'));

export const isToMany = ({ kind }) => kind === '1:m' || kind === 'm:n';
export const isToOne = ({ kind }) => kind === 'm:1' || kind === '1:1';
const isRelation = (prop) => isToMany(prop) || isToOne(prop);

/** A path of up to three relations, which may end in a lazy column or in `:ref`. */
function populatePath(meta, dice: Dice) {
  const names: string[] = [];
  let prop;
  for (let left = 1 + dice.below(3); left > 0 && meta; left--) {
    const next = dice.pick(propertiesOf(meta).filter((prop) => isRelation(prop) || prop.lazy));
    if (!next) break;
    prop = next;
    names.push(prop.name);
    meta = prop.targetMeta;
  }
  const keysOnly = prop && isToMany(prop) && dice.below(6) === 5;
  return names.join('.') + (keysOnly ? ':ref' : '');
}

function fieldPath(meta, dice: Dice) {
  const prop = dice.pick(propertiesOf(meta));
  if (!prop.targetMeta || dice.below(3) === 0) return prop.name;
  return `${prop.name}.${dice.pick(propertiesOf(prop.targetMeta)).name}`;
}

export function populatePaths(meta, dice: Dice) {
  return Array.from({ length: dice.pick([1, 1, 2, 0, 3]) }, () => populatePath(meta, dice)).filter(Boolean);
}

/** The ORM never finishes `populate: ['*']` on rows that refer to each other within one class. */
function reachesSelfRelation(start) {
  const metas = new Set([start]);
  for (const meta of metas) for (const prop of meta.relations) metas.add(prop.targetMeta);
  return [...metas].some((meta) => meta.relations.some((prop) => prop.targetMeta.root === meta.root));
}

/** The options of a find: generated `populate`, `fields` and strategy. */
export function findOptions(meta, dice: Dice) {
  const options = { populate: populatePaths(meta, dice) };
  const strategy = dice.pick([undefined, 'joined', 'select-in']);
  if (strategy) options.strategy = strategy;
  if (dice.below(4) === 3) options.fields = Array.from({ length: 1 + dice.below(3) }, () => fieldPath(meta, dice));
  return options;
}

/** The query whose result is dumped. Half of them are for the subject, and some of those are the table's own. */
export function firstQuery(mapping, metas, dice: Dice) {
  const meta = dice.below(2) === 0 ? metas[0] : dice.pick(metas);
  const isTheTables = meta === metas[0] && dice.below(4) === 3;
  const options = isTheTables ? { ...mapping.find } : findOptions(meta, dice);
  if (dice.below(12) === 11 && !reachesSelfRelation(meta)) options.populate = ['*'];
  const size = dice.below(4);
  if (size >= 2)
    options.orderBy = Object.fromEntries(meta.primaryKeys.map((name) => [name, dice.pick(['asc', 'desc'])]));
  if (size === 3) options.limit = 1;
  return { type: meta.class, name: meta.className, options };
}
