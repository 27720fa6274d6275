import { invalidOptions } from '../errors';
import { Catalog } from '../model/catalog';
import { KeyRules } from '../model/keys';
import {
  ASYNC_DESERIALIZER_RULES,
  checkOptions,
  DEFAULT_DEPTH,
  depthLeft,
  DESERIALIZER_RULES,
  limitsOf,
} from '../options';
import { forkFor, hostOf } from '../orm/manager/context';
import { isPromise, runAsync, runSync, type Steps, wait } from '../steps';
import type { AsyncDeserializerOptions, DeserializerOptions, DumpInput } from '../types';
import { ClassNames } from './class-names';
import { load, type LoadSettings } from './pipeline';
import { warnOfSkipped } from './skipped-properties';

/** Loads dumps without a service or a store, for people who keep references themselves. Never queries. */
export class Deserializer {
  readonly #load: Load;

  constructor(options: DeserializerOptions) {
    this.#load = loaderFor(
      { ...checkOptions('new Deserializer()', options, DESERIALIZER_RULES), fetchMissing: false },
      true,
    );
  }

  /** Loads a dump whose root stands on level `currentDepth`. */
  deserialize<T = unknown>(data: DumpInput<T>, currentDepth = 1): T {
    return runSync(this.#load(data, currentDepth)) as T;
  }
}

/** A {@link Deserializer} whose callbacks may be async, and which asks the database for what they lack. */
export class AsyncDeserializer {
  readonly #load: Load;

  constructor(options: AsyncDeserializerOptions) {
    this.#load = loaderFor({ ...checkOptions('new AsyncDeserializer()', options, ASYNC_DESERIALIZER_RULES) }, false);
  }

  /** Loads a dump whose root stands on level `currentDepth`. */
  deserialize<T = unknown>(data: DumpInput<T>, currentDepth = 1): Promise<T> {
    return runAsync(this.#load(data, currentDepth)) as Promise<T>;
  }
}

type Load = (data: unknown, currentDepth: number) => Steps<unknown>;

function loaderFor(options: AsyncDeserializerOptions, sync: boolean): Load {
  const { getClass, getRef, maxDepth, codecs = [] } = options;
  if (!options.em) throw invalidOptions('A deserializer needs the fork to load into: pass { em: orm.em.fork() }.');
  const host = hostOf(options.em, 'A deserializer');
  const catalog = Catalog.of(host.config);
  const shared = { ...options, codecs, sync, refresh: false, limits: limitsOf(), rules: new KeyRules({}) };
  const skipped = warnOfSkipped(host.config);

  return function* (data, currentDepth) {
    const classes = new ClassNames(catalog, getClass);
    const settings: LoadSettings = {
      ...shared,
      skipped,
      em: forkFor(host, options.em),
      maxDepth: maxDepth && depthLeft(maxDepth, currentDepth),
      followDepth: depthLeft(maxDepth ?? DEFAULT_DEPTH, currentDepth),
      bson: catalog.bson,
      planNamed: (name) => classes.planNamed(name),
      *records(keys) {
        const answers = keys.map((key) => getRef?.(key));
        const records = answers.some(isPromise) ? yield* wait(Promise.all(answers)) : answers;
        yield* classes.learn(records);
        return records;
      },
    };
    yield* classes.learn([data]);
    return yield* load(data, settings);
  };
}
