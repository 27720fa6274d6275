import { invalidOptions } from './errors';

/**
 * Work that may have to wait. It yields a value or a promise and is resumed with the result, so that the
 * synchronous and the async calls share one implementation.
 */
export type Steps<T> = Generator<unknown, T, unknown>;

export function* wait<T>(value: T | PromiseLike<T>): Steps<T> {
  return (isPromise(value) ? yield value : value) as T;
}

export async function runAsync<T>(steps: Steps<T>): Promise<T> {
  let step = steps.next();
  while (!step.done) {
    step = await Promise.resolve(step.value).then(
      (value) => steps.next(value),
      (error: unknown) => steps.throw(error),
    );
  }
  return step.value;
}

export function runSync<T>(steps: Steps<T>): T {
  const step = steps.next();
  if (step.done) return step.value;
  Promise.resolve(step.value).catch(() => undefined);
  throw invalidOptions(
    'A synchronous call cannot wait for an async store or callback. Use dump() and load() or the AsyncDeserializer, or make the dump self-contained with pack() or selfRef.',
  );
}

export function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}
