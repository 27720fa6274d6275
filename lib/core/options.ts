import { invalidOptions, quote } from './errors';
import type { Codec, Limits } from './types';
import { isMap } from './values/built-ins';

/** What an option must be: a test, and its wording for the message. */
export interface Rule {
  readonly test: (value: unknown) => boolean;
  readonly expected: string;
}

export type Rules = Readonly<Record<string, Rule>>;

export function rule(test: (value: unknown) => boolean, expected: string): Rule {
  return { test, expected };
}

export function passes({ test }: Rule, value: unknown): boolean {
  return test(value);
}

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
export const isStrings = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((item) => typeof item === 'string');
export const hasMethods = (value: unknown, ...names: string[]): boolean =>
  isObject(value) && names.every((name) => typeof value[name] === 'function');

export const flag = rule((value) => typeof value === 'boolean', 'true or false');
export const callback = rule((value) => typeof value === 'function', 'a function');
export const text = rule((value) => typeof value === 'string' && value !== '', 'a string that is not empty');
export const whole = rule((value) => Number.isSafeInteger(value) && (value as number) > 0, 'a whole number from 1');
export const count = rule((value) => value === Infinity || passes(whole, value), `${whole.expected}, or Infinity`);
export const names = rule(isStrings, 'an array of property names');
export const someNames = rule(
  (value) => isStrings(value) && value.length > 0,
  'an array of one or more property names',
);

/** Tags that give a dump its structure, which no codec may take over. */
const RESERVED_TAGS = ['model', 'relationship', 'collection', 'payload', 'packed', 'entity', 'ref', 'object', 'as-is'];

function isCodecList(value: unknown): boolean {
  if (!Array.isArray(value) || !value.every((codec) => hasMethods(codec, 'matches', 'encode', 'decode'))) return false;
  const tags = (value as Codec[]).map((codec) => codec.name);
  return new Set(tags).size === tags.length && tags.every((tag) => passes(text, tag) && !RESERVED_TAGS.includes(tag));
}

function isKeyTable(value: unknown): boolean {
  return isObject(value) && (isMap(value) ? [...value.values()] : Object.values(value)).every(someNames.test);
}

/** The test for an option that is an object of further options. */
export function nested(name: string, rules: Rules): (value: unknown) => boolean {
  return (value) => isObject(value) && Boolean(checkOptions(name, value, rules));
}

const walk: Rules = { maxDepth: count, includeHidden: flag };
const keys: Rules = {
  keyFactory: callback,
  attrToKey: rule(isKeyTable, 'an object or Map from classes to arrays of property names'),
};
const resolve: Rules = {
  refAlternative: callback,
  fetchMissing: flag,
  onMissing: rule((value) => value === 'throw' || value === 'ignore', "'throw' or 'ignore'"),
};
const codecs = rule(
  isCodecList,
  `an array of { name, matches, encode, decode }, with distinct names other than ${RESERVED_TAGS.join(', ')}`,
);
const em = rule((value) => hasMethods(value, 'getUnitOfWork', 'fork'), 'an EntityManager, such as orm.em.fork()');

const filters = rule(
  (value) => passes(flag, value) || isStrings(value) || isObject(value),
  'what em.find takes: false, an array of names, or an object by name',
);

const expect = rule(
  (value) => typeof value === 'function' || (typeof value === 'object' && value !== null),
  'an entity class or schema, an array of one, or an object of those',
);

export const CORE_RULES: Rules = {
  ...walk,
  ...keys,
  ...resolve,
  codecs,
  selfRef: flag,
  storeRoot: rule(flag.test, 'true or false (a key can be given only on a call)'),
  store: rule(
    (value) => hasMethods(value, 'getMany', 'setMany', 'deleteMany'),
    'an object with getMany, setMany and deleteMany, such as new RedisStore(client)',
  ),
  limits: rule(nested('limits', { maxEntities: count, maxBytes: count, maxNesting: count }), 'an object'),
};
export const PACK_RULES: Rules = { ...walk, populate: rule(isStrings, 'an array of populate paths') };
export const DUMP_RULES: Rules = {
  ...PACK_RULES,
  selfRef: flag,
  storeRoot: rule((value) => passes(flag, value) || passes(text, value), 'true, false or a key'),
  ttl: whole,
};
export const LOAD_RULES: Rules = { ...resolve, em, maxDepth: count, refresh: flag, filters, expect };
export const SERIALIZER_RULES: Rules = { ...keys, codecs, selfRef: flag, maxDepth: count };
export const DESERIALIZER_RULES: Rules = {
  em,
  codecs,
  maxDepth: count,
  getClass: callback,
  getRef: callback,
  refAlternative: callback,
};
export const ASYNC_DESERIALIZER_RULES: Rules = { ...DESERIALIZER_RULES, ...resolve };

/** Refuses unknown and ill-typed options. An option set to `undefined` counts as left out. */
export function checkOptions<T extends object>(owner: string, options: T, rules: Rules, advice = ''): T {
  if (!isObject(options)) throw invalidOptions(`The options of ${owner} must be an object.`);
  if (passes(em, options)) throw invalidOptions(`${owner} takes options: pass { em }, not em.`);
  for (const name of Object.keys(options)) {
    if (!Object.hasOwn(rules, name)) {
      const known = Object.keys(rules).join(', ');
      throw invalidOptions(`${owner} has no option ${quote(name)}. Its options are ${known}.${advice}`);
    }
    if (options[name] !== undefined) checkArgument(`The option "${name}" of ${owner}`, options[name], rules[name]);
  }
  return options;
}

/** The same for a call of the core entry, where the root entry's call takes more. */
export function checkCoreOptions<T extends object>(owner: string, options: T, rules: Rules): T {
  return checkOptions(owner, options, rules, ' For more, import from "mikro-orm-dump" and not "mikro-orm-dump/core".');
}

export function checkArgument(subject: string, value: unknown, { test, expected }: Rule): void {
  if (!test(value)) throw invalidOptions(`${subject} must be ${expected}.`);
}

export const DEFAULT_DEPTH = 3;

export function limitsOf({
  maxEntities = 250_000,
  maxBytes = 128 * 2 ** 20,
  maxNesting = 256,
}: Partial<Limits> = {}): Limits {
  return { maxEntities, maxBytes, maxNesting };
}

/** The levels left for a value that itself stands on level `currentDepth`. */
export function depthLeft(maxDepth: number, currentDepth: number): number {
  checkArgument('currentDepth', currentDepth, whole);
  return Math.max(1, maxDepth - currentDepth + 1);
}
