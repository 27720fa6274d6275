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
import { Tag } from '../tags/tag-names';
import { type TagStore, storeKeyOf } from '../tags/tag-store';
import { type DatabaseIdentity, identityOf } from '../keys/database-identity';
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

/** Decides whether an ORM's connection lets the cache be used at all, and says who is asking. */
export class Gate {
  isClosed = false;
  #identity: DatabaseIdentity | 'unwatched' | undefined;
  #asking: Promise<void> | undefined;
  /** The Kysely or Knex instance and its method, as they were when the identity was asked for. */
  #watched: Attachment | undefined;
  #seenWhenLost = 0;
  /** The answer may then have shown a passing state of one connection, such as `set autocommit = 0`. */
  #wasAskedInTransaction = false;
  readonly #warned = new Set<string>();

  constructor(
    private readonly config: Configuration,
    private readonly client: Client,
    private readonly store: TagStore,
    private readonly scope: (() => string) | undefined,
  ) {}

  /** A promise to wait for before `refusal` and `askerOf`, if the client is new or has changed. It never rejects. */
  check(): Promise<void> | undefined {
    const now = isConnected(this.config) ? attachTo(this.config, this.client) : undefined;
    const isSame = now && now.instance === this.#watched?.instance && now.method === this.#watched?.method;
    // A session that sees statements again shows that a spy has gone.
    const isSettled = this.#identity === 'unwatched' ? this.client.seen === this.#seenWhenLost : this.#identity;
    const isOutdated = this.#wasAskedInTransaction && !this.client.lastSession?.isLeftOpen;
    if (isSame && isSettled && !isOutdated && !this.#asking) return undefined;
    this.#asking ??= this.#ask().finally(() => {
      this.#asking = undefined;
    });
    return this.#asking;
  }

  get refusal(): BypassReason | undefined {
    const { client, config } = this;
    if (this.#identity === undefined || this.#identity === 'unwatched') return 'unwatched';
    if (!this.#identity.readsCommitted || client.lastSession?.isLeftOpen) return 'transaction';
    const hasHook = hasReserveHook(config) || (client.setsOnReserve && !setsContextOnReserve(config));
    if (hasHook && !this.scope) return this.#warn('hook', 'no scope');
    return (
      (client.lastSession && this.#settingsRefusal(client.lastSession)) ??
      (this.store.isInDebt ? 'store failed' : undefined)
    );
  }

  /** Why what a miss reads through this connection must not be kept. */
  refusalOn(session: SessionState, em: EntityManager): BypassReason | undefined {
    // The ORM puts each query under a session context into a transaction of its own.
    const isOwnTransaction = sessionContextOf(em) && !session.isLeftOpen && !session.transaction?.hasWritten;
    return session.isOpen && !isOwnTransaction ? 'transaction' : this.#settingsRefusal(session);
  }

  /** All that shapes a result from outside the query, for its key. `undefined` if the scope can't be told. */
  askerOf(em: EntityManager): unknown[] | undefined {
    let scope: unknown = '';
    try {
      if (this.scope) scope = this.scope();
    } catch {
      scope = undefined;
    }
    if (typeof scope !== 'string') {
      this.#warn('scope', 'no scope');
      return undefined;
    }
    return [(this.#identity as DatabaseIdentity | undefined)?.digest, scope, em.schema, sessionContextOf(em)];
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
      const { seen } = client;
      // A connection is watched from its second use on, and only then does it show what its hooks send.
      await askThroughClient(config, client.dialect, 'select 1');
      const identity = await identityOf(config, client, this.scope !== undefined);
      this.#watched = now;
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
    const release = await this.store.hold([Tag.everything, Tag.schema].map(storeKeyOf));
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
