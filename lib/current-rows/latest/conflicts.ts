import { DumpError, type EditConflict, invalidOptions } from '../../core/errors';
import type { LatestOptions } from '../options';

const NAMES_IN_MESSAGE = 10;

/** Settles the conflicts of one load as `onConflict` says, or gathers them for one error. */
export class Conflicts {
  readonly #open: EditConflict[] = [];

  constructor(private readonly onConflict: LatestOptions['onConflict'] = 'throw') {}

  oursWins(conflict: EditConflict): boolean {
    const { onConflict } = this;
    if (onConflict === 'throw') this.#open.push(conflict);
    if (typeof onConflict !== 'function') return onConflict === 'ours';
    const side: unknown = onConflict(conflict);
    if (side === 'ours' || side === 'theirs') return side === 'ours';
    throw invalidOptions("onConflict must return 'ours' or 'theirs', and not a promise.", nameOf(conflict));
  }

  throwIfAny(): void {
    if (this.#open.length === 0) return;
    const names = [...new Set(this.#open.map(nameOf))];
    const more = names.length > NAMES_IN_MESSAGE ? ` and ${names.length - NAMES_IN_MESSAGE} more` : '';
    const message = `Someone else has changed what this dump edits: ${names.slice(0, NAMES_IN_MESSAGE).join(', ')}${more}. Show error.conflicts to the user, or settle them with onConflict.`;
    throw new DumpError('EDIT_CONFLICT', message, { conflicts: this.#open });
  }
}

function nameOf({ entity, property }: EditConflict): string {
  return `${entity}.${property}`;
}
