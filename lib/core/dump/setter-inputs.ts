import { isDeepStrictEqual } from 'node:util';
import { leadsTo } from '../orm/entity/accessors';
import type { Snapshot } from '../orm/entity/state';
import type { Field, Shape } from '../orm/metadata/fields';
import type { Encoder } from '../values/encoder';

/**
 * Finds what a load must give to the setters of one entity, so that its getters show what they show now. A setter may
 * take cents where its getter shows euros, so the column's own value can be the only one that does that.
 */
export class SetterInputs {
  /** The keys of the ORM's snapshot that look edited only because a getter shows another form than its setter takes. */
  readonly unedited: string[] = [];

  constructor(
    private readonly saved: Snapshot | undefined,
    private readonly encoder: Encoder,
  ) {}

  for(holder: object, shape: Shape, field: Field, shown: unknown): unknown {
    if (field.role !== 'value' || field.wrapped) return shown;
    const column = this.#columnOf(field, shown);
    if (isDeepStrictEqual(column, shown)) return shown;
    if (column !== undefined && leadsTo(holder, shape, field, column, shown)) {
      this.unedited.push(...field.snapshotKeys);
      return column;
    }
    // A value that no column holds is often set by other code, and a flush can't write it.
    if (field.snapshotKeys.length === 0 || leadsTo(holder, shape, field, shown, shown) !== false) return shown;
    this.encoder.trail.push(field.name);
    throw this.encoder.refusal(
      "This property's setter doesn't take back what its getter shows, so a load would change the value. Map the backing field, as in accessor: '_price', or flush before you dump.",
    );
  }

  #columnOf({ snapshotKeys, name, nested, type }: Field, like: unknown): unknown {
    const saved = this.saved?.[nested ? snapshotKeys[0] : name];
    try {
      return saved == null ? saved : type.fromSaved(saved, like);
    } catch {
      return undefined;
    }
  }
}
