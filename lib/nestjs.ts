import { MikroORM } from '@mikro-orm/core';
import {
  type DynamicModule,
  type FactoryProvider,
  Inject,
  Module,
  type ModuleMetadata,
  type OnApplicationShutdown,
  type Type,
} from '@nestjs/common';
import { DumpService } from './dump-service';
import { invalidOptions } from './core/errors';
import { registeredService, registerService } from './extension';
import { callback, checkOptions, rule, text } from './core/options';
import { processWide } from './core/process-wide';
import type { OrmOrEm } from './core/types';
import { type DumpServiceOptions, SERVICE_RULES } from './options';

export { DumpExceptionFilter } from './nestjs/exception-filter';

interface Context {
  /** The `contextName` of the ORM, where the application has several. */
  contextName?: string;
}

export interface DumpModuleOptions extends DumpServiceOptions, Context {}

export interface DumpOptionsFactory {
  createDumpOptions(contextName?: string): DumpServiceOptions | Promise<DumpServiceOptions>;
}

/** Takes one of `useFactory`, `useClass` and `useExisting`. */
export interface DumpModuleAsyncOptions extends Context, Pick<ModuleMetadata, 'imports' | 'providers'> {
  useFactory?: FactoryProvider<DumpServiceOptions>['useFactory'];
  inject?: FactoryProvider['inject'];
  useClass?: Type<DumpOptionsFactory>;
  useExisting?: Type<DumpOptionsFactory>;
}

const OPTIONS = Symbol('mikro-orm-dump options');
const CLOSER = Symbol('mikro-orm-dump closer');
const list = rule(Array.isArray, 'an array');
const ASYNC_RULES = {
  contextName: text,
  imports: list,
  providers: list,
  inject: list,
  useFactory: callback,
  useClass: callback,
  useExisting: callback,
};

/** The injection token of a context's service. Without a name, it is the class itself. */
export function getDumpServiceToken(contextName?: string): string | typeof DumpService {
  return contextName ? `${contextName}_DumpService` : DumpService;
}

/** Injects the service of a named context. */
export function InjectDumpService(contextName?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getDumpServiceToken(contextName));
}

/** Provides a `DumpService` to the whole application, for the ORM that `MikroOrmModule` provides. */
export class DumpModule {
  static forRoot(options: DumpModuleOptions = {}): DynamicModule {
    const { contextName, ...rest } = checkOptions('DumpModule.forRoot()', options, {
      ...SERVICE_RULES,
      contextName: text,
    });
    return DumpModule.forRootAsync({ contextName, useFactory: () => rest });
  }

  /** For options that need other providers, such as a Redis client. */
  static forRootAsync(options: DumpModuleAsyncOptions): DynamicModule {
    const {
      contextName,
      imports,
      providers = [],
      useClass,
    } = checkOptions('DumpModule.forRootAsync()', options, ASYNC_RULES);
    const token = getDumpServiceToken(contextName);
    // The token that `getMikroORMToken` of @mikro-orm/nestjs gives, which spares this entry a second import.
    const inject = [contextName ? `${contextName}_MikroORM` : MikroORM, OPTIONS];
    return {
      module: DumpModule,
      global: true,
      imports,
      providers: [
        ...providers,
        ...(useClass ? [useClass] : []),
        optionsProvider(options),
        { provide: token, inject, useFactory: serviceFor.bind(undefined, options) },
        { provide: CLOSER, inject: [token], useFactory: closerOf },
      ],
      exports: [token],
    };
  }
}
Module({})(DumpModule);

function optionsProvider({
  contextName,
  useFactory,
  inject,
  useClass,
  useExisting,
}: DumpModuleAsyncOptions): FactoryProvider {
  if ([useFactory, useClass, useExisting].filter(Boolean).length !== 1) {
    throw invalidOptions('DumpModule.forRootAsync() takes exactly one of useFactory, useClass and useExisting.');
  }
  if (useFactory) return { provide: OPTIONS, useFactory, inject };
  return {
    provide: OPTIONS,
    inject: [(useClass ?? useExisting)!],
    useFactory: (factory: DumpOptionsFactory) => factory.createDumpOptions(contextName),
  };
}

/** For the services that a `DumpModule` has made, the options that this module was declared with. */
const makers = processWide('nestModules', () => new WeakMap<DumpService, object>());

/** An ORM has one service, which `getDumpService` and the injector both give. */
function serviceFor(maker: object, orm: OrmOrEm, options: DumpServiceOptions): DumpService {
  checkOptions('DumpModule', options, SERVICE_RULES);
  const known = registeredService(orm, 'DumpModule');
  if (!known) {
    const service = registerService(orm, options);
    makers.set(service, maker);
    return service;
  }
  if (Object.values(options).every((value) => value === undefined)) return known;
  throw invalidOptions(`This ORM already has a dump service, ${whyTwice(makers.get(known), maker)}`);
}

/** Nest has stopped serving requests by this hook. A service of `DumpExtension` belongs to its ORM, and closes with that. */
function closerOf(service: DumpService): OnApplicationShutdown {
  return { onApplicationShutdown: () => (makers.has(service) ? service.close() : undefined) };
}

function whyTwice(first: object | undefined, second: object): string {
  if (!first) return 'from DumpExtension. Give the options to DumpExtension.configure(), or take the extension out.';
  if (first !== second) {
    return 'from another DumpModule.forRoot() or forRootAsync(). The module is global: import it once for each ORM, and give each its contextName.';
  }
  return 'which this DumpModule has made before. Its options depend on a request-scoped provider, but one service serves all requests: inject only singletons there.';
}
