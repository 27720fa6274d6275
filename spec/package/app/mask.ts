import { Visitor } from './visitor';

export default function mask(entity: object): void {
  if (entity instanceof Visitor) entity.name = 'masked';
}
