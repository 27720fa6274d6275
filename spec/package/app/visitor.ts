import { EntitySchema } from '@mikro-orm/core';

export class Visitor {
  id!: number;
  name!: string;
}

export const schema = new EntitySchema({
  class: Visitor,
  properties: { id: { type: 'integer', primary: true }, name: { type: 'text' } },
});
