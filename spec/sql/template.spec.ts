import { expect } from 'chai';
import fc from 'fast-check';
import { sketchOf, Template, valueFor } from '../../lib/cache/sql/template';
import { tokensOf } from '../../lib/cache/sql/tokens';
import { runs } from '../support/fuzz';

describe('The template of a statement', () => {
  const first = "update a set b = 'x' where id = 1";
  for (const [known, other, expected, dialect = 'postgresql'] of [
    [first, first, ['x', 1]],
    [first, "update a set b = 'it''s 2' where id = 12345678901234567", ["it's 2", 12345678901234567n]],
    [first, 'update a set b = 2 where id = 1', undefined],
    [first, "update a set b = 'x' where id = '1'", undefined],
    [first, "update a set b = 'x' where id = 1 or true", undefined],
    [first, "update a set b = 'x' where id = 1e3", undefined],
    [first, "update a set b = 'x' where id = -1", undefined],
    [first, "update a set b = 'x' where id = /* 2 */1", undefined],
    [first, "update a set b = 'x', c = 'y' where id = 1", undefined],
    [first, "update a set b = 'x' where id = ", undefined],
    [first, "update a set b = 'x\\' where id = 1", undefined, 'mysql'],
    ['update a1 set b = 1', 'update a2 set b = 1', undefined],
    ['update "1" set b = 1 -- 1', 'update "1" set b = 2 -- 1', [2]],
    ['update "1" set b = 1', 'update "2" set b = 1', undefined],
    ["update a set b = '\\n', c = 1", "update a set b = 'x\\'', c = 2", [2], 'mysql'],
    [`update "a"'\\n' set c = 1`, 'update "a""\\n" set c = 1', undefined, 'mysql'],
    ['update a set b = 1--1', 'update a set b = 1-- 1', undefined, 'mysql'],
  ]) {
    it(`${known} ${expected ? 'fits' : 'does not fit'} ${other}`, () => {
      expect(new Template(known, dialect).valuesIn(other)).to.eql(expected);
    });
  }

  it('has one sketch for all values, and another for a name with other digits', () => {
    expect(sketchOf("update a set b = 'it''s' where id = 120")).to.equal(sketchOf(first));
    expect(sketchOf('update log_1 set b = 1')).not.to.equal(sketchOf('update log_2 set b = 1'));
  });

  for (const dialect of ['postgresql', 'mysql', 'sqlite']) {
    it(`gives any text that it fits the tokens of that text, on ${dialect}`, () => {
      const literal = fc.constantFrom(...`1 23 '' 'a' 'b''c' '\\\\' "\\\\" e'd' $$e$$ 4f`.split(' '));
      const between = fc.constantFrom('', ' ', '\n', ...`a e " "n" ' \\ - -- /* */ $ . ,`.split(' '));
      const listOf = (tokens, values = []) =>
        tokens?.map(({ kind, text, value }) => [
          kind,
          /string|number|other/.test(kind) ? valueFor(value, values) : text,
        ]);
      let fitting = 0;
      fc.assert(
        fc.property(fc.array(fc.tuple(between, literal, literal), { minLength: 1, maxLength: 3 }), (parts) => {
          const [known, other] = [1, 2].map((side) => parts.map((part) => part[0] + part[side]).join(''));
          const withSlots = tokensOf({ sql: known, params: [] }, dialect, undefined, true);
          const template = new Template(known, dialect);
          expect(template.valuesIn(known)).to.be.an('array');
          const values = withSlots && template.valuesIn(other);
          if (!values) return;
          fitting += Number(known !== other);
          expect(listOf(withSlots, values)).to.eql(listOf(tokensOf({ sql: other, params: [] }, dialect)));
        }),
        runs(3000),
      );
      expect(fitting).to.be.above(0);
    });
  }
});
