import { DumpError } from '../../errors';
import { read } from '../../formats/read-graph';
import { check } from '../../load/check';
import type { LoadSettings } from '../../load/pipeline';
import type { CheckedGraph } from '../../model/graph';

/** The graph of a packed result. An entry that is damaged gives `undefined`, and so is a miss. */
export function unpack(packed: string, settings: LoadSettings): CheckedGraph | undefined {
  try {
    return check(read(packed, settings), settings);
  } catch (error) {
    if (error instanceof DumpError) return undefined;
    throw error;
  }
}
