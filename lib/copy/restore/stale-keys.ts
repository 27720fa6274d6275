import { Naming } from '../../dump/naming';
import { Catalog } from '../../model/catalog';
import type { KeyRules } from '../../model/keys';
import { RowReader } from '../../model/row-reader';
import { sideForkOf } from '../../orm/manager/side-fork';
import type { Row } from './row';
import type { Rows } from './rows';

/** The keys under which the store may hold these rows, as the database has them now. */
export async function storeKeysOf(some: readonly Row[], rows: Rows, rules: KeyRules): Promise<string[]> {
  const { em, context } = rows.sql;
  const naming = new Naming(rules, Catalog.of(em.config));
  // A custom key is made from an entity as a query gives it.
  const custom = some.filter(({ plan }) => rules.isCustom(plan));
  const read = await new RowReader(sideForkOf(em, { transaction: context, listeners: 'configured' })).read(
    custom.map((row) => rows.addressOf(row)),
  );
  const plain = some.filter(({ plan }) => !rules.isCustom(plan)).map(({ entity }) => entity);
  return [...plain, ...read].flatMap((entity) => (entity ? naming.storeKeysOf(entity) : []));
}
