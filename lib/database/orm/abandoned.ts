import { setTimeout as sleep } from 'node:timers/promises';
import type { Dialect } from '../dialect';

const PAUSE = 250;
/** How long a statement is taken to run on, after its connection was lost or while that keeps timing out. */
const PATIENCE = { lost: 30_000, busy: 600_000 };

/** Whether an error came from the server, which has then finished with the statement. A client's timeout did not. */
export function hasServerAnswered(error: unknown, dialect: Dialect): boolean {
  const { severity, sqlState, fatal } = (error ?? {}) as { severity?: unknown; sqlState?: unknown; fatal?: unknown };
  return dialect === 'sqlite' || severity !== undefined || (Boolean(sqlState) && !fatal);
}

/**
 * Waits until the server has finished a statement that the client has given up on. A connection runs one statement at
 * a time, so that is so as soon as it answers another.
 */
export async function untilIdle(ask: (sql: string) => Promise<unknown>, dialect: Dialect): Promise<void> {
  for (const start = performance.now(); ; await sleep(PAUSE, undefined, { ref: false })) {
    try {
      await ask('select 1');
      return;
    } catch (error) {
      const patience = /time(d )?out/i.test(String(error)) ? PATIENCE.busy : PATIENCE.lost;
      if (hasServerAnswered(error, dialect) || performance.now() - start > patience) return;
    }
  }
}
