import { stripVTControlCharacters } from 'node:util';
import { DumpError } from '../../core/errors';
import { adviceIn } from '../advice';

/** Rewrites the library's advice for the command: `keys: 'new'` becomes `--keys new`. */
const WORDING = [
  { pattern: /\b(keys|existing|verify): '(\w+)'/g, words: '--$1 $2' },
  { pattern: /\btriggers: false/g, words: '--no-triggers' },
  { pattern: /\bexclude: \[([^\]]+)\]/g, words: '--exclude $1' },
  { pattern: /The populate path/, words: 'The --populate path' },
  { pattern: /Pass what dump\(\) or pack\(\) returned, unchanged,/, words: 'Give the file as it was written,' },
  { pattern: /\bextract\(\)/g, words: 'extract' },
  {
    pattern: /raise that limit on the service/,
    words: "raise that limit in the ORM's configuration, with DumpExtension.configure({ limits })",
  },
];

export function forCommand(message: string): string {
  return WORDING.reduce((text, { pattern, words }) => text.replace(pattern, words), message);
}

/** Describes an error without a stack trace, and in one short line unless it lists columns. */
export function explain(error: unknown): string {
  if (error instanceof DumpError) {
    const cause = error.message.includes('error.cause') ? ` Cause: ${explain(error.cause)}` : '';
    const message = error.message.replace(/ \(see error\.cause\)| See error\.cause\./, '');
    return forCommand(message) + cause;
  }
  if (!(error instanceof Error)) return String(error);
  // Version 6 starts a driver's message with the whole statement, values and all. PostgreSQL's own may end in a detail.
  const { detail } = error as { detail?: unknown };
  const end =
    typeof detail === 'string' && error.message.includes(detail) ? error.message.lastIndexOf(detail) : undefined;
  const head = error.message.slice(0, end).replace(/\s*-\s*(detail:\s*)?$/, '');
  const hasStatement =
    /^(insert into|update [`"]|delete from|select |with |set |commit\b)/i.test(head) && head.includes(' - ');
  const text =
    (hasStatement ? head.slice(head.lastIndexOf(' - ') + 3) : head) +
    (end === undefined ? '' : `. ${detail as string}`);
  // A compiler says what is wrong on its second line.
  const lines = stripVTControlCharacters(text || ((error as NodeJS.ErrnoException).code ?? error.name)).split('\n');
  const line = lines.slice(0, lines[0].endsWith(':') ? 2 : 1).join(' ');
  const advice = adviceOn(error);
  if (line.length > 400) return `${line.slice(0, 400)}…${advice}`;
  return advice ? line.replace(/\.$/, '') + advice : line;
}

function adviceOn(error: Error): string {
  const { name } = error;
  const own = adviceIn(error);
  if (own) return `. ${forCommand(own)}`;
  if (name === 'TableNotFoundException') {
    return '. Create the schema first, or choose another database with --config or --contextName.';
  }
  if (name === 'UniqueConstraintViolationException') {
    return '. To match rows by that column, name it in keyFrom and pass --keys new with --existing.';
  }
  return name === 'ConnectionException'
    ? '. Check the database, or choose another with --config or --contextName.'
    : '';
}
