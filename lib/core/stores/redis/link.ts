import { DumpError } from '../../errors';
import type { Connection } from './clients';

/** The keys of one command. A longer one would keep Redis from its other clients for too long. */
export const KEYS_PER_COMMAND = 1000;

/** Makes one command. `at` is the place of its first key among all the keys. */
export type Command = (names: string[], at: number) => string[];

/** Sends commands for any number of keys, in batches that Redis takes, within one timeout. */
export class RedisLink {
  constructor(
    readonly connection: Connection,
    private readonly prefix: string,
    private readonly timeout: number,
  ) {}

  /**
   * Gives each command's reply. On a cluster each key has a command of its own, which the client pipelines. Unless
   * `queued`, commands stay out of the client's offline queue, where they would pile up and arrive stale.
   */
  send(keys: readonly string[], command: Command, queued = false): Promise<unknown[]> {
    const size = this.connection.clustered ? 1 : KEYS_PER_COMMAND;
    return this.#inTime((isLate) => {
      const replies: Promise<unknown>[] = [];
      for (let at = 0; at < keys.length; at += size) {
        const batch = keys.slice(at, at + size).map((key) => this.prefix + key);
        const request = { keys: batch, command: (names: string[]) => command(names, at) };
        replies.push(this.connection.send(queued ? request : { ...request, isLate }));
      }
      return Promise.all(replies);
    });
  }

  #inTime<T>(work: (isLate: () => boolean) => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      let late = false;
      let timer: NodeJS.Timeout | undefined;
      const giveUp = (): void => {
        late = true;
        const message = `Redis did not answer within ${this.timeout} ms. Check that it is running and reachable, or raise the store's timeout.`;
        reject(new DumpError('STORE_FAILED', message));
      };
      // A busy process is no fault of Redis. The client writes only at the end of this turn of the event loop, so the
      // time counts from then. And timers run before the replies that have arrived meanwhile are read.
      const start = setImmediate(() => {
        timer = setTimeout(() => setImmediate(giveUp), this.timeout);
      });
      void work(() => late)
        .then(resolve, reject)
        .finally(() => {
          clearImmediate(start);
          clearTimeout(timer);
        });
    });
  }
}

export function script(source: string, keys: string[], args: readonly string[]): string[] {
  return ['EVAL', source, String(keys.length), ...keys, ...args];
}

/** A client can be set to answer with buffers. */
export function textOf(reply: unknown): string | undefined {
  const text = Buffer.isBuffer(reply) ? reply.toString() : reply;
  return typeof text === 'string' && text !== '' ? text : undefined;
}
