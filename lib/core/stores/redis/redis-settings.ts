import { invalidOptions } from '../../errors';
import { checkOptions, count, flag, isObject, rule, type Rules, whole } from '../../options';
import { DEFAULT_TTL } from '../guarded-store';

type Timed = 'EX' | 'PX' | 'EXAT' | 'PXAT';
type Times = { [Name in Timed]?: number };

export interface RedisStoreOptions {
  /** Starts every key. Default: `'dump:'`. */
  prefix?: string;
  /** How long a key lives, in milliseconds, or `Infinity`. Default: one hour. */
  ttl?: number;
  /** How long to wait for Redis, in milliseconds. Default: 1,000. */
  timeout?: number;
  /** Options of `SET`, as node-redis writes them. An expiry among them takes the place of `ttl`. */
  setOptions?: Times & {
    KEEPTTL?: boolean;
    NX?: boolean;
    XX?: boolean;
    expiration?: { type: Timed; value: number } | { type: 'KEEPTTL' } | 'KEEPTTL';
    condition?: 'NX' | 'XX';
  };
  /** Options of `GETEX`, as node-redis writes them: `{ PX: 60_000 }` gives a sliding expiry. */
  getOptions?: (Times & { PERSIST?: boolean }) | { type: Timed; value: number } | { type: 'PERSIST' };
}

export interface RedisSettings {
  readonly prefix: string;
  readonly timeout: number;
  /** Whether a key that exists keeps its expiry. One that doesn't still gets `expiry`. */
  readonly keepsTtl: boolean;
  readonly expiry: string[];
  readonly condition: string[];
  readonly onRead: string[];
}

const TIMES: Rules = { EX: whole, PX: whole, EXAT: whole, PXAT: whole };
const object = rule(isObject, 'an object');
/** Past this, Node's timers fire at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

export function redisSettingsOf(options: RedisStoreOptions): RedisSettings {
  checkOptions('new RedisStore()', options, {
    prefix: rule((value) => typeof value === 'string', 'a string'),
    ttl: count,
    timeout: count,
    setOptions: object,
    getOptions: object,
  });
  const { prefix = 'dump:', ttl = DEFAULT_TTL, timeout = 1000, setOptions = {}, getOptions = {} } = options;
  const { expiration, condition, ...flat } = setOptions;
  const set = { ...flat, ...flatten(expiration), ...flatten(condition) };
  const get = 'type' in getOptions ? flatten(getOptions) : getOptions;
  checkOptions('setOptions', set, { ...TIMES, KEEPTTL: flag, NX: flag, XX: flag });
  checkOptions('getOptions', get, { ...TIMES, PERSIST: flag });

  const given = oneOf('setOptions', set, [...Object.keys(TIMES), 'KEEPTTL']);
  const usual = ttl === Infinity ? [] : ['PX', String(ttl)];
  return {
    prefix,
    timeout: Math.min(timeout, LONGEST_TIMER),
    keepsTtl: given.length === 1,
    expiry: given.length === 2 ? given : usual,
    condition: oneOf('setOptions', set, ['NX', 'XX']),
    onRead: oneOf('getOptions', get, [...Object.keys(TIMES), 'PERSIST']),
  };
}

/** `{ type: 'EX', value: 5 }` as `{ EX: 5 }`, and `'NX'` as `{ NX: true }`. */
function flatten(option: string | { type: string; value?: number } | undefined): Record<string, unknown> {
  if (option === undefined) return {};
  return isObject(option) ? { [option.type]: option.value ?? true } : { [String(option)]: true };
}

/** The command arguments for whichever of these options is set. */
function oneOf(owner: string, options: Record<string, unknown>, names: string[]): string[] {
  const [name, other] = names.filter((name) => options[name]);
  if (other) throw invalidOptions(`${owner} has both ${name} and ${other}. Keep one of them.`);
  if (!name) return [];
  return options[name] === true ? [name] : [name, String(options[name])];
}
