import { Node } from '../model/graph';
import type { Decoder } from '../values/decoder';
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
