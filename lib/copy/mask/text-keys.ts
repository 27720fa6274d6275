import { groupsOf } from '../../core/model/groups';
import type { Plan } from '../../core/model/plan';
import { portableOf } from '../../core/orm/hooks/copies';
import type { Field } from '../../core/orm/metadata/fields';
import { keyPartsOf } from '../addresses';
import type { Picked } from '../extract/picked';
import { relationIn } from '../foreign-keys';
import type { MaskedColumns } from './masked-columns';

const UUID = /^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i;

/** A warning for each key that is real text, such as an e-mail address, and that the mask has passed over. */
export function textKeyWarningsOf(rows: readonly Picked[], masked: MaskedColumns | undefined): string[] {
  const warnings: string[] = [];
  for (const group of groupsOf(rows, ({ plan }) => plan)) {
    const [{ plan, state, address }] = group;
    for (const [index, { owner, field }] of keyPartsOf(plan).entries()) {
      // A part that is another row's key is judged there. But the key of an excluded row brings no other row along.
      if (owner !== plan && state === 'loaded') continue;
      if (!mayBeText(owner, field) || masked?.rules.hasOwnRule(owner, field.name)) continue;
      if (masked?.has({ plan: owner, schema: address.schema }, field.prop.fieldNames[0])) continue;
      if (!group.some((row) => isText(portableOf(field, row.address.parts[index])))) continue;
      warnings.push(
        `The key ${owner.name}.${field.name} is text, and is copied as it is. Give it a mask rule of its own, which may be 'keep'.`,
      );
    }
  }
  return warnings;
}

function mayBeText(owner: Plan, field: Field): boolean {
  const isNumber = /int|serial|numeric|decimal/.test(field.prop.columnTypes?.[0] ?? '');
  return !isNumber && field.type.kind !== 'objectid' && !relationIn(owner, field);
}

function isText(value: unknown): boolean {
  return typeof value === 'string' && !UUID.test(value);
}
