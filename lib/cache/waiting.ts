/** The promise's value, or `undefined` once the time is over or the signal is aborted. The promise must not reject. */
export function within<T>(promise: Promise<T>, time: number, signal?: AbortSignal): Promise<T | undefined> {
  if (signal?.aborted) return Promise.resolve(undefined);
  return new Promise((resolve) => {
    const end = (value?: T): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', giveUp);
      resolve(value);
    };
    const giveUp = (): void => end();
    const timer = setTimeout(giveUp, time);
    signal?.addEventListener('abort', giveUp);
    void promise.then(end);
  });
}
