import { DRY_RUN, REPORT, type RestoreCall, type Verdict } from '../call-options';
import { describeDatabase } from '../orm/cli-config';
import { counted } from '../wording';
import { type CommandLine, listIn } from './arguments';
import { forCommand } from './failures';
import { withPosition } from './json-errors';
import { inProject } from './project';
import { readInput, say, showProgress } from './terminal';

export async function restoreCommand(command: CommandLine): Promise<string> {
  const { flags } = command;
  const isDry = flags['dry-run'];
  const input = await readInput(command.operands[0]);
  await inProject(command, async (em, dumps) => {
    say(`${isDry ? 'Trying a restore' : 'Restoring'} into ${describeDatabase(em)}`);
    let verdict!: Verdict;
    const call: RestoreCall = {
      em,
      keys: flags.keys as RestoreCall['keys'],
      existing: flags.existing as RestoreCall['existing'],
      verify: flags.verify === 'off' ? false : (flags.verify as RestoreCall['verify']),
      triggers: !flags['no-triggers'],
      exclude: listIn(flags.exclude),
      onProgress: ({ done, total }) => showProgress(`${done} of ${total} entities`),
      [REPORT]: (given) => {
        verdict = given;
      },
      ...(isDry && { [DRY_RUN]: true }),
    };
    const { inserted, updated, skipped } = await withPosition(input, dumps.restore(input, call));
    for (const warning of verdict.warnings) say(`Warning: ${forCommand(warning)}`);
    const sentences = [
      `${inserted} inserted, ${updated} updated, ${skipped} skipped.`,
      verdict.verified === undefined ? 'No row was verified.' : `Verified ${counted(verdict.verified, 'row')}.`,
    ];
    if (isDry) sentences.push('Rolled back, as this is a dry run.');
    say(sentences.join(' '));
  });
  return '';
}
