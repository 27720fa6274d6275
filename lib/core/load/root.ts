import { unreadableDump } from '../errors';
import type { ReadSettings } from '../formats/cell-reader';
import { type CheckedGraph, Node } from '../model/graph';
import { toRef } from '../orm/entity/properties';
import type { Codec } from '../types';
import { Budget } from '../values/budget';
import { Decoder, type DecoderHost } from '../values/decoder';
import { type Tagged, tagOf } from '../values/tags';

/** Decodes the dumped value itself. `restore` gives what stands for an entity, or for a `Ref` to it. */
export function restoreRoot(root: unknown, decoder: Decoder, restore: (node: Node, asRef: boolean) => object): unknown {
  return decoder.decode(root, (data) => {
    if (data instanceof Node) return restore(data, false);
    if (tagOf(data) !== 'ref') return undefined;
    const target = (data as Tagged).__val;
    return target instanceof Node ? restore(target, true) : (decoder.reject('is a Ref to no entity') ?? null);
  });
}

/** The value has been decoded once by the check, so only a codec that changes its mind can fail here. */
const CHECKED: DecoderHost = {
  report(_trail, message, cause) {
    throw unreadableDump(`has a value that ${message}`, cause);
  },
  locate: () => 'value',
};

/** The dumped value, with the entities of an attached graph in it. */
export function rootOf(
  { root, legacy }: CheckedGraph,
  { codecs, limits, bson }: ReadSettings & { codecs: readonly Codec[] },
): unknown {
  if (root instanceof Node) return root.entity;
  const decoder = new Decoder(codecs, new Budget(limits), CHECKED, { legacy, bson });
  return restoreRoot(root, decoder, ({ entity }, asRef) => (asRef ? toRef(entity!) : entity!));
}
