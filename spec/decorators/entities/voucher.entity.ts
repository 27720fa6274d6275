import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Dumpable } from '../../../lib';

@Dumpable({ keyFrom: ['code'], name: 'Coupon', exclude: ['secret'] })
@Entity()
export class Voucher {
  @PrimaryKey()
  id!: number;

  @Property()
  code!: string;

  @Property()
  secret!: string;

  @Property()
  issuedAt!: Date;
}
