import { describeDatabase } from '../orm/cli-config';
import { DRY_RUN } from '../call-options';
import type { CommandLine } from './arguments';
import { withPosition } from './json-errors';
import { inProject } from './project';
import { readInput, say, showProgress } from './terminal';

export async function restoreCommand(command: CommandLine): Promise<string> {
  const { keys, existing, 'dry-run': dry } = command.flags;
  const input = await readInput(command.operands[0]);
  await inProject(command, async (em, dumps) => {
    say(`${dry ? 'Trying a restore' : 'Restoring'} into ${describeDatabase(em)}`);
    const restoring = dumps.restore(input, {
      em,
      keys: keys as never,
      existing: existing as never,
      onProgress: ({ done, total }) => showProgress(`${done} of ${total} entities`),
      ...(dry && { [DRY_RUN]: true }),
    });
    const { inserted, updated, skipped } = await withPosition(input, restoring);
    say(
      `${inserted} inserted, ${updated} updated, ${skipped} skipped.${dry ? ' Rolled back, as this is a dry run.' : ''}`,
    );
  });
  return '';
}
