import { invalidOptions } from './errors';
import { checkCoreOptions, CORE_RULES } from './options';
import { hostOf } from './orm/manager/context';
import { CoreService } from './service';
import type { CoreOptions, OrmOrEm } from './types';

/** The name of the extension in the ORM. The root entry's service goes under it too, since it can do all the same. */
export const CORE_EXTENSION = 'mikro-orm-dump/core';

export interface Extension {
  register(orm: OrmOrEm): void;
}

/** Goes into the ORM's `extensions` option, as it is or as `DumpExtension.configure(options)`. */
export class CoreExtension {
  private constructor() {}

  /** Called by the ORM. */
  static register(orm: OrmOrEm): void {
    registerService(orm, {});
  }

  /** The extension with options for its service. */
  static configure(options: CoreOptions): Extension {
    checkCoreOptions('DumpExtension.configure()', options, CORE_RULES);
    return extensionThat((orm) => registerService(orm, options));
  }
}

/** Gives a class, since the ORM deep-copies the plain objects in its options. */
export function extensionThat(register: (orm: OrmOrEm) => unknown): Extension {
  return class {
    static register(orm: OrmOrEm): void {
      register(orm);
    }
  };
}

/** The service is made at once, since it has to see every flush from the first. */
function registerService(orm: OrmOrEm, options: CoreOptions): void {
  const service = new CoreService(orm, options);
  hostOf(orm, 'DumpExtension').config.registerExtension(CORE_EXTENSION, () => service);
}

/** The one service of an ORM that has the `DumpExtension` of either entry among its extensions. */
export function getCoreService(ormOrEm: OrmOrEm): CoreService {
  const service = hostOf(ormOrEm, 'getDumpService()').config.getExtension<CoreService>(CORE_EXTENSION);
  if (service) return service;
  throw noService();
}

export function noService(): Error {
  return invalidOptions(
    'This ORM has no dump service. Add DumpExtension to its "extensions" option, or use new DumpService(orm) and keep that instance.',
  );
}
