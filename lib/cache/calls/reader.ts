import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import type { GraphCache } from '../graphs/graph-cache';
import { reasonToBypass, uncached } from '../orm/handlers';
import type { Method, Read, ReadHandler } from '../orm/read';
import { inReadContext } from '../orm/read-context';
import type { Report } from '../report/report';
import type { RowCache } from '../rows/row-cache';
import type { MappedTables } from '../tags/mapped-tables';
import type { BypassReason, CachedReads } from '../types';
import { Call } from './call';
import type { Gate } from './gate';

const METHODS = ['find', 'findAll', 'findOne', 'findOneOrFail', 'findAndCount', 'findByCursor', 'count'] as const;

/** The parts of one cache that its reads go through. */
export interface Tiers {
  readonly gate: Gate;
  readonly rows: RowCache;
  readonly graphs: GraphCache;
  readonly report: Report;
  readonly mapped: () => MappedTables;
}

/** Answers a read with a graph, or has the ORM run it over cached rows, or leaves it to the database. */
export class Reader implements ReadHandler {
  /** It takes no entry that is older than `ttl`. */
  constructor(
    private readonly tiers: Tiers,
    private readonly ttl = Infinity,
  ) {}

  async answer(read: Read): Promise<unknown> {
    const { gate, rows, graphs, report, mapped } = this.tiers;
    const { em, meta, where, options } = read;
    const { config } = em;
    if (gate.isClosed) return uncached(config, () => read.run(where, options));
    mapped().checkOptions();

    const call = new Call(read, this.ttl, rows, report);
    const reason = reasonToBypass(em, options) ?? classRefusal(meta, mapped());
    if (reason) call.bypass(reason);
    const run: Read['run'] = (condition, own) =>
      inReadContext(call.refusal ? { config } : { config, handler: this, call }, () => read.run(condition, own));
    const isFinder = read.method !== 'populate' && read.method !== 'queryBuilder';
    try {
      const result = await (isFinder && !reason ? graphs.answer(call, run) : run(where, options));
      // The fork had the answer.
      if (isFinder && !call.outcome) call.bypass('fork state');
      return result;
    } finally {
      report.count(call);
    }
  }

  /** The read methods, each of which asks `fork` anew which EntityManager it is for. */
  readsOf(fork: () => EntityManager): CachedReads {
    const reads: Record<string, (...args: unknown[]) => Promise<unknown>> = {};
    for (const method of METHODS) {
      reads[method] = async (...args) => {
        const em = fork();
        const own = withoutCacheOption(
          args,
          method === 'findAll' || (method === 'findByCursor' && args.length < 3) ? 1 : 2,
        );
        return inReadContext({ config: em.config, handler: this }, () => (em[method] as Method).apply(em, own));
      };
    }
    return reads as unknown as CachedReads;
  }
}

function classRefusal(meta: EntityMetadata, mapped: MappedTables): BypassReason | undefined {
  if (meta.virtual || meta.view || !meta.tableName) return 'unknown tables';
  return mapped.refusalOf(meta.tableName.toLowerCase());
}

/** A call that asks for this cache by name gets it, whatever it says of the ORM's. */
function withoutCacheOption(args: unknown[], at: number): unknown[] {
  return args.map((arg, index) => (index === at && arg ? { ...arg, cache: undefined } : arg));
}
