import { DumpError, invalidOptions } from '../../core/errors';
import type { Shape } from '../../core/orm/metadata/fields';

/** What a mask's own code threw, without its message and its cause, which may quote a real value. */
export function maskFailure(error: unknown, path: string): DumpError {
  const { name = 'an error', message = '', stack = '' } = error instanceof Error ? error : {};
  const frames = message === '' || stack.includes(message) ? stack.slice(stack.indexOf(message) + message.length) : '';
  const place = /^\s+(at .*:\d+:\d+\)?)$/m.exec(frames)?.[1];
  const thrown = place ? `${name} ${place}` : name;
  return invalidOptions(`The mask threw ${thrown}. Its message is left out, since it may quote a real value.`, path);
}

/** The error without the keys that it quotes, which in a masked extract are real or made from real values. */
export function withoutKeys(error: unknown): unknown {
  if (!(error instanceof DumpError)) return error;
  const text = textOf(error).replace(/\b(key|row|link of) "(?:[^"\\]|\\.)*"/gi, '$1 (not shown under a mask)');
  if (text === textOf(error) && error.cause === undefined) return error;
  return new DumpError(error.code, text.replace(/ See error\.cause\./, ''), { path: error.path });
}

/**
 * The error of a value in a list of entities, with a path that ends at the mapped property. What follows there are the
 * keys of a JSON value, which are data.
 */
export function withoutJsonKeys(error: unknown, shapes: readonly Shape[]): unknown {
  if (!(error instanceof DumpError) || error.path === '') return error;
  const [, index, rest = ''] = /^value\[(\d+)\](.*)/s.exec(error.path) ?? [];
  let owners = index === undefined ? [] : [shapes[Number(index)]];
  let path = owners[0]?.name ?? 'value';
  for (const name of rest
    .replace(/\[\d+\]/g, '')
    .split('.')
    .slice(1)) {
    const field = owners.map(({ byName }) => byName.get(name)).find(Boolean);
    if (!field) break;
    path += `.${name}`;
    owners = [...field.variants];
  }
  return new DumpError(error.code, textOf(error).replace(/ See error\.cause\./, ''), { path });
}

function textOf({ message, path }: DumpError): string {
  return path !== '' && message.startsWith(`${path}: `) ? message.slice(path.length + 2) : message;
}
