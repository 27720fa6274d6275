/* eslint-disable @typescript-eslint/no-explicit-any -- a mask gets entities of every class */
import { callback, PACK_RULES, type Rules } from '../../options';
import type { PopulatePaths } from '../../types';

/** Changes the columns of one entity, which is a copy that no `onLoad` hook has seen. It may be async. */
export type Mask = (entity: any) => unknown;

export interface ExtractOptions<T = unknown, Hint extends string = never> {
  /** The collections to bring, and the paths to them. Rows that are referred to come anyway. Default: none. */
  populate?: PopulatePaths<T, Hint>;
  /** Called once for each entity, before anything is written. It may not change a primary key. */
  mask?: Mask;
}

export interface ExtractCall {
  readonly populate?: readonly string[];
  readonly mask?: Mask;
}

export const EXTRACT_RULES: Rules = { populate: PACK_RULES.populate, mask: callback };
