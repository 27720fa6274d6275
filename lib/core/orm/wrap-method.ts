import { processWide } from '../process-wide';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- any method must fit
type Method = (this: any, ...args: any[]) => unknown;

const wrapped = processWide('wrappedMethods', () => new WeakMap<object, Set<string>>());

/** Puts a method of the ORM or its client behind ours, once for each purpose. Does nothing if there is no such method. */
export function wrapMethod<M extends Method>(
  target: object,
  name: string,
  purpose: string,
  around: (original: M) => M,
): void {
  const original = Reflect.get(target, name) as M | undefined;
  const done = wrapped.get(target) ?? new Set<string>();
  if (typeof original !== 'function' || done.has(`${name} ${purpose}`)) return;
  wrapped.set(target, done.add(`${name} ${purpose}`));
  const value = around(Object.hasOwn(target, name) ? original : (inherited(target, name) as M));
  Object.defineProperty(target, name, { value, configurable: true, writable: true });
}

/** Looks the method up for each call, so that the wrapper hides no spy or instrumentation that a prototype gets later. */
function inherited(target: object, name: string): Method {
  const prototype = Object.getPrototypeOf(target) as Record<string, Method>;
  return function (this: unknown, ...args: unknown[]) {
    return prototype[name].apply(this, args);
  };
}
