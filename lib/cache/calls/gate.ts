import type { Configuration, EntityManager } from '@mikro-orm/core';
import {
  askThroughClient,
  hasReserveHook,
  isConnected,
  sessionContextOf,
  setsContextOnReserve,
} from '../orm/connection-setup';
import { logWarning } from '../../core/orm/manager/context';
import { statementsIn } from '../../database/sql/statements';
import type { Client, SessionState } from '../../database/orm/client';
import type { Transaction } from '../../core/orm/transactions/transaction';
import { type Attachment, attachTo } from '../../database/orm/watch-client';
import { SCHEMA_CHANGE_TAGS } from '../tags/tag-names';
import type { TagStore } from '../tags/tag-store';
import { type DatabaseIdentity, identityOf } from './database-identity';
import { keyTextOf } from './key-writer';
import { within } from '../waiting';
import { PATIENCE } from '../../database/catalog/database-tables';
import type { BypassReason } from '../types';

const BYPASSED = 'The query cache is bypassed:';
const CURE =
  'Give it the option "scope", a function that returns the current tenant, or \'\' if all callers see the same rows.';
const WARNINGS = {
  hook: `${BYPASSED} a hook such as onReserveConnection prepares each connection, and may change what a query sees. ${CURE}`,
  setting: `${BYPASSED} a statement such as "set" or "use" has changed a connection's settings, and so what a query may see. ${CURE}`,
  scope: `${BYPASSED} its "scope" threw, or returned something other than a string. Have it return '' outside a tenant.`,
  unwatched: `${BYPASSED} it no longer sees the statements of the database client. Has a spy or a mock replaced one of the client's methods, or has Kysely or Knex been upgraded past what this package knows?`,
};

/** What the option `scope` gives now. `undefined` if that is no string. */
export function scopeNow(scope: (() => string) | undefined): string | undefined {
  try {
    const value: unknown = scope?.();
    return typeof value === 'string' ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Decides whether an ORM's connection lets the cache be used at all, and says who is asking. */
export class Gate {
  isClosed = false;
  #identity: DatabaseIdentity | 'unwatched' | undefined;
  #asking: Promise<void> | undefined;
  /** The Kysely or Knex instance and its method, as they were when the identity was asked for. */
  #watched: Attachment | undefined;
  #seenWhenLost = 0;
  #pragmas = 0;
  /** The answer may then have shown a passing state of one connection, such as `set autocommit = 0`. */
  #wasAskedInTransaction = false;
  readonly #warned = new Set<string>();

  constructor(
    private readonly config: Configuration,
    private readonly client: Client,
    private readonly store: TagStore,
    private readonly scope: (() => string) | undefined,
  ) {}

  /** All that shapes a result from outside its query, as text for its key, or else why the cache can't be used now. */
  async admit(em: EntityManager, signal: AbortSignal | undefined): Promise<{ asker: string } | BypassReason> {
    const asking = this.#check();
    if (asking) await within(asking, PATIENCE, signal);
    const refusal = this.#refusal;
    if (refusal) return signal?.aborted ? 'aborted' : refusal;
    if (!(await this.store.isUsable())) return 'store failed';
    const asker = this.askerOf(em);
    return asker === undefined ? this.#warn('scope', 'no scope') : { asker };
  }

  /** A promise to wait for, if the client is new or has changed. It never rejects. */
  #check(): Promise<void> | undefined {
    const now = isConnected(this.config) ? attachTo(this.config, this.client) : undefined;
    const isSame = now && now.instance === this.#watched?.instance && now.method === this.#watched?.method;
    // A session that sees statements again shows that a spy has gone.
    const isSettled = this.#identity === 'unwatched' ? this.client.seen === this.#seenWhenLost : this.#identity;
    const isOutdated =
      (this.#wasAskedInTransaction && !this.client.lastSession?.isLeftOpen) || this.#pragmas !== this.client.pragmas;
    if (isSame && isSettled && !isOutdated && !this.#asking) return undefined;
    // A question on a stuck connection is given up, and the next call asks on another.
    this.#asking ??= within(this.#ask(), PATIENCE).finally(() => {
      this.#asking = undefined;
    });
    return this.#asking;
  }

  get #refusal(): BypassReason | undefined {
    const { client, config } = this;
    if (this.#identity === undefined || this.#identity === 'unwatched') return 'unwatched';
    if (!this.#identity.readsCommitted || client.lastSession?.isLeftOpen) return 'transaction';
    const hasHook = hasReserveHook(config) || (client.setsOnReserve && !setsContextOnReserve(config));
    if (hasHook && !this.scope) return this.#warn('hook', 'no scope');
    return client.lastSession && this.#settingsRefusal(client.lastSession);
  }

  /** Why what a miss reads through this connection must not be kept. */
  refusalOn(session: SessionState, em: EntityManager): BypassReason | undefined {
    // The ORM puts each query under a session context into a transaction of its own.
    const isOwnTransaction = sessionContextOf(em) && !session.isLeftOpen && !session.transaction?.hasWritten;
    return session.isOpen && !isOwnTransaction ? 'transaction' : this.#settingsRefusal(session);
  }

  /** `undefined` if the scope can't be told. */
  askerOf(em: EntityManager): string | undefined {
    const scope = this.scope ? scopeNow(this.scope) : '';
    const { digest } = (this.#identity ?? {}) as Partial<DatabaseIdentity>;
    const isCurrent = this.#pragmas === this.client.pragmas;
    return scope === undefined ? undefined : keyTextOf([isCurrent && digest, scope, sessionContextOf(em)]);
  }

  /** For a statement that has gone around the sessions. If it may have written, that may have been anywhere. */
  readonly onUnseen = async (sql: string, transaction: Transaction | undefined): Promise<void> => {
    this.#noteUnwatched();
    if (statementsIn(sql, this.client.dialect).every(({ kind }) => kind === 'read')) return;
    // Another process may read the old rows again before they are committed.
    transaction?.join(this, () => ({ afterCommit: () => this.#invalidateEverything() }));
    await this.#invalidateEverything();
  };

  warnUnwatched(): BypassReason {
    return this.#warn('unwatched', 'unwatched');
  }

  #noteUnwatched(): void {
    this.#identity = 'unwatched';
    this.#seenWhenLost = this.client.seen;
    this.warnUnwatched();
  }

  async #ask(): Promise<void> {
    const { config, client } = this;
    const wasLost = this.#identity === 'unwatched';
    this.#identity = undefined;
    try {
      await config.getDriver().getConnection('write').ensureConnection();
      const before = this.#watched;
      const now = attachTo(config, client);
      const { seen, pragmas } = client;
      // A connection is watched from its second use on, and only then does it show what its hooks send.
      await askThroughClient(config, client.dialect, 'select 1');
      const identity = await identityOf(config, client, this.scope !== undefined);
      this.#watched = now;
      this.#pragmas = pragmas;
      this.#wasAskedInTransaction = client.lastSession?.isLeftOpen === true;
      if (wasLost || client.hasMissedWrites || (before?.instance === now.instance && before?.method !== now.method)) {
        await this.#invalidateEverything();
      }
      client.hasMissedWrites = false;
      if (client.seen === seen) this.#noteUnwatched();
      else this.#identity = identity;
    } catch {
      // The database is away, which the caller's own query will report.
    }
  }

  async #invalidateEverything(): Promise<void> {
    const release = await this.store.hold(SCHEMA_CHANGE_TAGS);
    await release();
  }

  #settingsRefusal({ settings }: SessionState): BypassReason | undefined {
    const isAccounted = settings.size === 0 || this.scope !== undefined || setsContextOnReserve(this.config);
    return isAccounted ? undefined : this.#warn('setting', 'no scope');
  }

  #warn(warning: keyof typeof WARNINGS, reason: BypassReason): BypassReason {
    if (!this.#warned.has(warning)) logWarning(this.config, WARNINGS[warning]);
    this.#warned.add(warning);
    return reason;
  }
}
