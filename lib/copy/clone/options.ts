import type { Reference } from '@mikro-orm/core';
import { PACK_RULES, type Rules } from '../../options';
import type { PopulatePaths } from '../../types';

export interface CloneOptions<T = unknown, Hint extends string = never> {
  /** The relations whose entities are copied too. All others are shared with the original. Default: none. */
  populate?: PopulatePaths<T, Hint>;
}

/** The copy of a `Ref` is an entity. */
export type Cloned<T> = T extends Reference<infer Entity> ? Entity : T;

export const CLONE_RULES: Rules = { populate: PACK_RULES.populate };
