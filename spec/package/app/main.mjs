import * as orm from '@mikro-orm/postgresql';
import { Dumpable, DumpExtension, getDumpService } from 'mikro-orm-dump';
import roundTrip from './round-trip.cjs';

await roundTrip(orm, { Dumpable, DumpExtension, getDumpService });
