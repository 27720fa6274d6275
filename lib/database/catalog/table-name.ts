/**
 * A table as a statement names it, with the capitals that count. Without a schema, the database looks it up as it does
 * for that statement.
 */
export interface TableName {
  readonly name: string;
  readonly schema?: string;
}
