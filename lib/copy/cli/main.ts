#!/usr/bin/env node
import { DumpError } from '../../core/errors';
import { parseCommand, USAGE, UsageError } from './arguments';
import { extractCommand } from './extract-command';
import { explain } from './failures';
import { restoreCommand } from './restore-command';
import { showCommand } from './show-command';
import { say, takeOutput } from './terminal';

const COMMANDS = { extract: extractCommand, restore: restoreCommand, show: showCommand };

async function main(args: string[]): Promise<number> {
  const print = takeOutput();
  try {
    const command = parseCommand(args);
    await print(command ? await COMMANDS[command.name](command) : USAGE);
    return 0;
  } catch (error) {
    const message = `mikro-orm-dump: ${explain(error)}`;
    const isList =
      message.includes('have no mask rule') || (error instanceof DumpError && error.code === 'RESTORE_MISMATCH');
    const lines = isList ? message.split('\n') : [message];
    for (const line of lines) say(line);
    if (!(error instanceof UsageError)) return 1;
    say('Run mikro-orm-dump --help for the usage.');
    return 2;
  }
}

// Exit explicitly, because the configuration may have opened a connection that nothing closes, such as Redis.
void main(process.argv.slice(2)).then((status) => process.stderr.write('', () => process.exit(status)));
