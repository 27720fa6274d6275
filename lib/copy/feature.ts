import type { Engine } from '../core/engine';
import { checkOptions } from '../core/options';
import type { Dump } from '../core/types';
import {
  CLONE_RULES,
  type CloneCall,
  EXTRACT_RULES,
  type ExtractCall,
  RESTORE_RULES,
  type RestoreOptions,
  type RestoreResult,
} from './call-options';
import { clone } from './clone/clone';
import { extract } from './extract/extract';
import { restore } from './restore/restore';
import type { RestoreStore } from './restore/written-keys';

/** Copying as a service sees it. It does nothing until one of its methods is called. */
export class CopyFeature {
  constructor(
    private readonly engine: Engine,
    private readonly options: Pick<RestoreStore, 'invalidateOnFlush'>,
  ) {}

  extract(value: unknown, options: ExtractCall): Promise<Dump> {
    const { host, naming, codecs, limits } = this.engine;
    return extract(value, checkOptions('extract()', options, EXTRACT_RULES), { host, naming, codecs, limits });
  }

  restore(input: unknown, options: RestoreOptions): Promise<RestoreResult> {
    const { em } = checkOptions('restore()', options, RESTORE_RULES);
    const { loads, store } = this.engine;
    const { invalidateOnFlush } = this.options;
    return restore(input, options, loads.for({ em }, false), { store, invalidateOnFlush });
  }

  clone(entity: object, options: CloneCall): Promise<object> {
    return clone(entity, checkOptions('clone()', options, CLONE_RULES), this.engine.naming, this.engine.limits);
  }
}
