import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { entity, manyToOne, oneToMany } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';

// Never regenerate these files. Each has the second and the first shelf with their boxes, and a box that was deleted.
const sample = (name) => readFileSync(join(__dirname, '../frozen/v1.3', name), 'utf8');

describe('The orders and marks that format version 1 gained in release 1.3', () => {
  const open = useTemporaryOrms();

  for (const name of ['orders-packed.json', 'orders-selfRef.json']) {
    it(`load from ${name}`, async () => {
      const loaded = [];
      const hooks = { onLoad: [({ entity }) => loaded.push(entity.note)] };
      const Shelf = entity('Shelf', { boxes: oneToMany(() => Box, { mappedBy: 'shelf' }) }, { hooks });
      const Box = entity('Box', { shelf: manyToOne(() => Shelf) }, { hooks, discriminatorColumn: 'kind' });
      const Crate = entity('Crate', { slats: { type: 'integer', nullable: true } }, { extends: Box });
      const db = await open([Shelf, Box, Crate]);
      const em = db.fork();
      const { shelves, gone } = await new DumpService(db.orm).load(sample(name), { em });
      const notes = (entities) => [...entities].map(({ note }) => note).join(' ');
      const unitOfWork = em.getUnitOfWork();

      expect([gone.note, loaded.join(' ')]).to.eql(['gone', 'gone second first a b c d']);
      expect(notes(unitOfWork.getIdentityMap())).to.equal('second first a b c d');
      expect(notes(unitOfWork.getPersistStack())).to.equal('b d a c');
      const next = async () => [await shelves[0].boxes.loadCount(), await em.findOne(Box, 1), await em.flush()];
      const { result, queries } = await db.watch(next);
      expect([result[0], result[1].note, queries, db.warnings]).to.eql([2, 'a', [], []]);
    });
  }
});
