import { parseArgs } from 'node:util';
import { quote } from '../../core/errors';

export const USAGE = `Usage:
  mikro-orm-dump extract CLASS KEY...  Write these rows, and all that they refer to, to standard output
    --where JSON        Choose the rows by a condition in place of keys
    --limit N           Take the first N rows by key, with or without --where
    --populate PATHS    Bring these collections too, such as invoices.lines,tags
  mikro-orm-dump extract --all         The same for every row of every class, past all filters
  mikro-orm-dump extract --plan FILE   The same for a module whose default export is { roots, mask }
    --mask FILE         A module whose default export is a mask: rules by class, or a function
    --exclude CLASSES   Leave out these classes, such as AuditLog,Session
    --out FILE          Write to this file, whole or not at all; a name ending in .gz is compressed
    --no-filters        Switch the ORM's filters off
    --filter-params JSON
                        The arguments of filters by their names, such as '{"tenant":{"id":5}}'
  mikro-orm-dump restore FILE          Write the rows of a dump to the database
    --keys keep|new     Keep the primary keys (default), or make new ones
    --existing fail|skip|update
                        What becomes of rows that the database has (default: fail)
    --verify strict|warn|off
                        Refuse every value that the database changes, only report them, or don't check
                        (default: refuse all but those that a trigger may have changed)
    --no-triggers       Keep the tables' triggers from firing (PostgreSQL and SQLite)
    --exclude CLASSES   Leave out these classes
    --dry-run           Roll back at the end
  mikro-orm-dump show FILE             Describe a dump; needs no configuration or database
    --mermaid           Draw its graph

A FILE of - is standard input, and it may be gzipped. A composite KEY is JSON, such as '[1,2]'.
extract and restore find the ORM's configuration as the mikro-orm command does:
    --config FILE       The configuration file
    --contextName NAME  The configuration to take from it
`;

const ALL_FLAGS = {
  where: { type: 'string' },
  populate: { type: 'string', multiple: true },
  limit: { type: 'string' },
  all: { type: 'boolean' },
  plan: { type: 'string' },
  mask: { type: 'string' },
  out: { type: 'string' },
  'no-filters': { type: 'boolean' },
  'filter-params': { type: 'string' },
  keys: { type: 'string' },
  existing: { type: 'string' },
  'dry-run': { type: 'boolean' },
  verify: { type: 'string' },
  'no-triggers': { type: 'boolean' },
  exclude: { type: 'string', multiple: true },
  mermaid: { type: 'boolean' },
  config: { type: 'string' },
  contextName: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
} as const;

const FLAGS = {
  extract: [
    'where',
    'limit',
    'populate',
    'all',
    'plan',
    'mask',
    'exclude',
    'out',
    'no-filters',
    'filter-params',
    'config',
    'contextName',
  ],
  restore: ['keys', 'existing', 'verify', 'no-triggers', 'exclude', 'dry-run', 'config', 'contextName'],
  show: ['mermaid'],
};
const CHOICES = { keys: ['keep', 'new'], existing: ['fail', 'skip', 'update'], verify: ['strict', 'warn', 'off'] };

export class UsageError extends Error {}

export interface CommandLine {
  readonly name: keyof typeof FLAGS;
  readonly operands: readonly string[];
  readonly flags: ReturnType<typeof parseArgs<{ options: typeof ALL_FLAGS }>>['values'];
}

/** Parses the command's arguments. Returns `undefined` if they ask for the usage text. */
export function parseCommand(args: string[]): CommandLine | undefined {
  const { values: flags, positionals, tokens } = parseFlags(args);
  const [name, ...operands] = positionals;
  if (flags.help || name === 'help') return undefined;
  if (!isCommand(name)) {
    throw new UsageError(`${name ? `There is no command ${quote(name)}. ` : ''}Use extract, restore or show.`);
  }
  const given = tokens.flatMap((token) => (token.kind === 'option' ? token.name : []));
  given.forEach((flag, index) => {
    if (!FLAGS[name].includes(flag)) throw new UsageError(`${name} has no option --${flag}.`);
    if (!['populate', 'exclude'].includes(flag) && given.indexOf(flag) < index) {
      throw new UsageError(`--${flag} is given twice.`);
    }
  });
  for (const flag of ['keys', 'existing', 'verify'] as const) {
    if (!CHOICES[flag].includes(flags[flag] ?? CHOICES[flag][0])) {
      throw new UsageError(`--${flag} must be one of ${CHOICES[flag].join(', ')}.`);
    }
  }
  if (name !== 'extract' && operands.length !== 1) {
    throw new UsageError(`${name} takes one file, or - for standard input.`);
  }
  if (name === 'extract') checkExtract(operands, flags, given);
  return { name, operands, flags };
}

/** The items of an option that may be repeated, and may list several with commas. */
export function listIn(values: readonly string[] | undefined): string[] | undefined {
  return values?.flatMap((list) => list.split(',').map((item) => item.trim()));
}

function checkExtract(operands: readonly string[], flags: CommandLine['flags'], given: readonly string[]): void {
  const whole = given.find((flag) => flag === 'all' || flag === 'plan');
  const clash = given.find((flag) => flag !== whole && ['all', 'plan', 'where', 'limit', 'populate'].includes(flag));
  if (whole && (clash || operands.length > 0)) {
    throw new UsageError(`--${whole} chooses the rows itself, and takes no ${clash ? `--${clash}` : 'class'}.`);
  }
  const hasQuery = flags.where !== undefined || flags.limit !== undefined;
  if (!whole && (operands.length === 0 || operands.length > 1 === hasQuery)) {
    throw new UsageError('extract takes a class with either keys or --where and --limit, or else --all or --plan.');
  }
  if (!/^[1-9]\d{0,14}$/.test(flags.limit ?? '1')) throw new UsageError('--limit must be a whole number from 1.');
  if (flags.out === '') throw new UsageError('--out needs the name of a file.');
}

function isCommand(name: string | undefined): name is CommandLine['name'] {
  return Object.hasOwn(FLAGS, name ?? '');
}

function parseFlags(
  args: string[],
): ReturnType<typeof parseArgs<{ options: typeof ALL_FLAGS; allowPositionals: true; tokens: true }>> {
  try {
    return parseArgs({ args, options: ALL_FLAGS, allowPositionals: true, tokens: true });
  } catch (error) {
    throw new UsageError((error as Error).message.replace(/\. To specify a positional.*/s, '.'));
  }
}
