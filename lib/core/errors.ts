/** The stable reason of a {@link DumpError}. */
export type DumpErrorCode =
  | 'INVALID_OPTIONS'
  | 'NO_CONTEXT'
  | 'UNSUPPORTED_VALUE'
  | 'KEY_CONFLICT'
  | 'INVALID_DUMP'
  | 'INVALID_SEAL'
  | 'UNSUPPORTED_VERSION'
  | 'UNKNOWN_CLASS'
  | 'SCHEMA_MISMATCH'
  | 'MISSING_REFERENCE'
  | 'EDIT_CONFLICT'
  | 'ROW_EXISTS'
  | 'RESTORE_MISMATCH'
  | 'LIMIT_EXCEEDED'
  | 'STORE_FAILED';

/** One bad value in a dump. */
export interface DumpIssue {
  readonly path: string;
  readonly message: string;
}

/** One property that both a dump and someone else have changed. A relation's values are primary keys. */
export interface EditConflict {
  /** The name of the entity's class. */
  readonly entity: string;
  /** Its primary key, as `em.findOne` takes it. */
  readonly key: unknown;
  /** Dotted inside an embeddable, as in `address.city`. */
  readonly property: string;
  /** The value that the edit started from. */
  readonly base: unknown;
  /** The value in the dump. */
  readonly ours: unknown;
  /** The value in the database. */
  readonly theirs: unknown;
}

interface ErrorDetails {
  path?: string;
  issues?: readonly DumpIssue[];
  conflicts?: readonly EditConflict[];
  reason?: 'expired' | 'invalid';
  cause?: unknown;
}

const BRAND = Symbol.for('mikro-orm-dump.error');

/** Every failure of this package. Messages hold keys but no column values. */
export class DumpError extends Error {
  override readonly name = 'DumpError';
  /** Where it happened, such as `Enrollment.classroom.teacher.hiredAt`. Empty if it concerns the whole call. */
  readonly path: string;
  /** For `INVALID_DUMP` and `RESTORE_MISMATCH`, the bad values, up to the first 100. Otherwise empty. */
  readonly issues: readonly DumpIssue[];
  /** For `EDIT_CONFLICT`, all conflicts. Otherwise empty. They hold column values, so a logger doesn't list them. */
  declare readonly conflicts: readonly EditConflict[];
  /** For `INVALID_SEAL`. Only an authentic token for this purpose is `'expired'`. */
  declare readonly reason?: 'expired' | 'invalid';

  /** Also true for an error of the package's other build, CommonJS or ES module. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this !== DumpError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return typeof value === 'object' && value !== null && BRAND in value;
  }

  constructor(
    readonly code: DumpErrorCode,
    message: string,
    details: ErrorDetails = {},
  ) {
    super(details.path && !details.issues ? `${details.path}: ${message}` : message, causeOf(details));
    this.path = details.path ?? '';
    this.issues = details.issues ?? [];
    Object.defineProperty(this, 'conflicts', { value: details.conflicts ?? [], configurable: true });
    if (details.reason) this.reason = details.reason;
  }
}

Object.defineProperty(DumpError.prototype, BRAND, { value: true });

function causeOf({ cause }: { cause?: unknown }): ErrorOptions | undefined {
  return cause === undefined ? undefined : { cause };
}

const ISSUES_IN_MESSAGE = 5;

export function invalidDump(issues: readonly DumpIssue[], cause?: unknown): DumpError {
  const listed = issues.slice(0, ISSUES_IN_MESSAGE).map(({ path, message }) => `${path} ${message}`);
  if (issues.length > listed.length) listed.push(`${issues.length - listed.length} more in error.issues`);
  const advice = 'Pass what dump() or pack() returned, unchanged, or make a new dump if the entities have changed.';
  return new DumpError('INVALID_DUMP', `Invalid dump: ${listed.join('; ')}. ${advice}`, {
    path: issues[0].path,
    issues,
    cause,
  });
}

/** For input that is wrong as a whole. */
export function unreadableDump(message: string, cause?: unknown): DumpError {
  return invalidDump([{ path: 'dump', message }], cause);
}

export function invalidOptions(message: string, path?: string): DumpError {
  return new DumpError('INVALID_OPTIONS', message, { path });
}

export function unknownClass(name: string, path?: string): DumpError {
  return new DumpError(
    'UNKNOWN_CLASS',
    `This ORM has no entity named ${quote(name)}. Add the class to its "entities" option or, if it was renamed, keep the old name with @Dumpable({ name }).`,
    { path },
  );
}

export function limitExceeded(limit: string, value: number, path?: string): DumpError {
  const message = `The dump passes limits.${limit} (${value}). Dump less at once, or raise that limit on the service.`;
  return new DumpError('LIMIT_EXCEEDED', message, { path });
}

/** Quotes a name or key for a message. It may come from a damaged dump, so it is cut short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}…` : text);
}
