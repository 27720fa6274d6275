import { DumpService } from './dump-service';
import { invalidOptions } from './core/errors';
import { checkOptions, SERVICE_RULES } from './core/options';
import { hostOf } from './core/orm/manager/context';
import type { DumpServiceOptions, OrmOrEm } from './core/types';

const NAME = 'mikro-orm-dump';

/** Goes into the ORM's `extensions` option, as it is or as `DumpExtension.configure(options)`. */
export class DumpExtension {
  private constructor() {}

  /** Called by the ORM. */
  static register(orm: OrmOrEm): void {
    registerService(orm, {});
  }

  /** The extension with options for its service. */
  static configure(options: DumpServiceOptions): { register(orm: OrmOrEm): void } {
    checkOptions('DumpExtension.configure()', options, SERVICE_RULES);
    // A class, since the ORM deep-copies the plain objects in its options.
    return class {
      static register(orm: OrmOrEm): void {
        registerService(orm, options);
      }
    };
  }
}

/** The service is made at once, since it has to see every flush from the first. */
export function registerService(orm: OrmOrEm, options: DumpServiceOptions): DumpService {
  const service = new DumpService(orm, options);
  hostOf(orm, 'DumpExtension').config.registerExtension(NAME, () => service);
  return service;
}

export function registeredService(ormOrEm: OrmOrEm, caller: string): DumpService | undefined {
  return hostOf(ormOrEm, caller).config.getExtension<DumpService>(NAME);
}

/** The one service of an ORM that has {@link DumpExtension} among its extensions. */
export function getDumpService(ormOrEm: OrmOrEm): DumpService {
  const service = registeredService(ormOrEm, 'getDumpService()');
  if (service) return service;
  throw invalidOptions(
    'This ORM has no dump service. Add DumpExtension to its "extensions" option, or use new DumpService(orm) and keep that instance.',
  );
}
