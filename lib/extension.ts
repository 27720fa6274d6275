import { invalidOptions } from './core/errors';
import { CORE_EXTENSION, type Extension, extensionThat, noService } from './core/extension';
import { checkOptions } from './core/options';
import { hostOf } from './core/orm/manager/context';
import type { OrmOrEm } from './core/types';
import { DumpService } from './dump-service';
import { type DumpServiceOptions, SERVICE_RULES } from './options';

const NAME = 'mikro-orm-dump';

/** Goes into the ORM's `extensions` option, as it is or as `DumpExtension.configure(options)`. */
export class DumpExtension {
  private constructor() {}

  /** Called by the ORM. */
  static register(orm: OrmOrEm): void {
    registerService(orm, {});
  }

  /** The extension with options for its service. */
  static configure(options: DumpServiceOptions): Extension {
    checkOptions('DumpExtension.configure()', options, SERVICE_RULES);
    return extensionThat((orm) => registerService(orm, options));
  }
}

/** The service is made at once, since it has to see every flush from the first. */
export function registerService(orm: OrmOrEm, options: DumpServiceOptions): DumpService {
  const service = new DumpService(orm, options);
  const { config } = hostOf(orm, 'DumpExtension');
  config.registerExtension(NAME, () => service);
  config.registerExtension(CORE_EXTENSION, () => service);
  return service;
}

/** Refuses an ORM that has only the core entry's service. A second service beside it would lack its codecs and keys. */
export function registeredService(ormOrEm: OrmOrEm, caller: string): DumpService | undefined {
  const { config } = hostOf(ormOrEm, caller);
  const service = config.getExtension<DumpService>(NAME);
  if (service || !config.getExtension(CORE_EXTENSION)) return service;
  throw invalidOptions(
    `${caller} needs the whole service, but this ORM has the DumpExtension of "mikro-orm-dump/core". Import that from "mikro-orm-dump".`,
  );
}

/** The one service of an ORM that has {@link DumpExtension} among its extensions. */
export function getDumpService(ormOrEm: OrmOrEm): DumpService {
  const service = registeredService(ormOrEm, 'getDumpService()');
  if (service) return service;
  throw noService();
}
