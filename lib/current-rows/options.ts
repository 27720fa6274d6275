import { type EditConflict, invalidOptions } from '../core/errors';
import { callback, flag, passes, rule, type Rules } from '../core/options';
import type { loadsAs } from '../core/types';

declare const byReference: unique symbol;

/** Marks the type of a dump that was made with `byReference: true`. */
export interface ByReference {
  readonly [byReference]: true;
}

export type MarkIf<IsByReference> = [IsByReference] extends [true] ? ByReference : unknown;

/** Takes no `any`, which says nothing of how a dump was made. */
export type Known<Input> = Input & (0 extends 1 & Input ? never : unknown);

export type LoadsAs<Input> = Input extends { readonly [loadsAs]?: infer T } ? T : unknown;

export interface ReferenceOptions<IsByReference extends boolean = boolean> {
  /** Only keys and populate paths travel, and the load reads the rows as they are then. Default: `false`. */
  byReference?: IsByReference;
}

export type Side = 'ours' | 'theirs';

export interface LatestOptions {
  /** Reads every saved row from the database, and merges the dump's pending edits onto them. Default: `false`. */
  latest?: boolean;
  /** With `latest`, which value wins where the dump and someone else have changed one property. Default: `'throw'`. */
  onConflict?: 'throw' | Side | ((conflict: EditConflict) => Side);
}

export const REFERENCE_RULES: Rules = { byReference: flag };
export const LATEST_RULES: Rules = {
  latest: flag,
  onConflict: rule(
    (value) => value === 'throw' || value === 'ours' || value === 'theirs' || passes(callback, value),
    "'throw', 'ours', 'theirs' or a function",
  ),
};

export function checkLatest({ latest, onConflict }: LatestOptions): void {
  if (onConflict !== undefined && !latest) throw invalidOptions('The option "onConflict" needs latest: true.');
}
