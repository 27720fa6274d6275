import { readField } from '../../core/orm/entity/properties';
import type { EntityTables } from '../orm/entity-tables';
import type { Picked, PickedLink } from './picked';

/** Whether the database may take a foreign key as equal to a key that is spelled otherwise, as `'no'` for `'NO'`. */
export function mayBeRespelt(link: PickedLink, tables: EntityTables): boolean {
  const { field, relation, target } = link;
  if (relation.polymorphic || link.insideJson) return false;
  const { plan } = target.address;
  const by = plan.byName.get(relation.targetKey ?? '');
  if (!(by ? [by.type] : plan.idTypes).some(({ kind }) => kind === 'string')) return false;
  return tables.columnsOf(field).some((column) => /char|text|clob|^$/.test(tables.column(column)?.type ?? 'unknown'));
}

/** Notes each foreign key that a restore would spell otherwise, since it writes the key of the target. */
export function noteSpellings(row: Picked): void {
  for (const link of row.links) {
    if (!link.stored) continue;
    const of = textsOfTarget(link);
    const is = of.map((text, index) => (text === '' ? '' : (link.stored![index] ?? text)));
    if (is.every((text, index) => text === of[index])) continue;
    row.notes ??= {};
    row.notes.spelled = { ...row.notes.spelled, [link.field.loadedKeys[0]]: { is, of } };
  }
}

/** A spelling would reveal a key that a mask has replaced, or a relation that it has emptied. */
export function dropStaleSpellings({ notes, links }: Picked): void {
  if (!notes?.spelled) return;
  for (const [name, { of }] of Object.entries(notes.spelled)) {
    const link = links.find(({ field }) => field.loadedKeys[0] === name);
    if (!link || textsOfTarget(link).some((text, index) => text !== of[index])) delete notes.spelled[name];
  }
  if (Object.keys(notes.spelled).length === 0) delete notes.spelled;
}

/** The parts of the key that a link points at, with an empty text for each that is no plain string. */
function textsOfTarget({ relation, target: { real } }: PickedLink): string[] {
  const by = real.plan.byName.get(relation.targetKey ?? '');
  if (!by) return keyTextsOf(real);
  const value = real.state === 'loaded' && real.entity ? readField(real.entity, by) : real.values[by.index];
  return [by.type.kind === 'string' && typeof value === 'string' ? value : ''];
}

/** A key that holds a relation is spelled as that relation's target is. */
function keyTextsOf({ plan, address, links }: Picked): string[] {
  const texts = address.parts.map((part, index) =>
    plan.idTypes[index]?.kind === 'string' && typeof part === 'string' ? part : '',
  );
  let at = 0;
  for (const field of plan.primary) {
    const link = links.find((own) => own.field === field);
    if (link) texts.splice(at, field.prop.fieldNames.length, ...textsOfTarget(link));
    at += field.prop.fieldNames.length;
  }
  return texts;
}
