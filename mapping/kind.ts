import type { Role } from './role.ts';
import type { Row } from './row.ts';

/** What one kind of row is made of, and what it means. */
export interface Kind {
  /** What one row is, in a message. */
  noun: [one: string, many: string];
  /** The roles of the people whom a row names, in the order of a file with no header. */
  people: [string] | [string, string];
  /** In the order in which they pick their columns. */
  roles: Record<string, Role>;
  /** Its rows count whenever it is clear whom they name (G8). */
  protects?: true;
  /** Adds the row's events to it, or throws a `Problem`. */
  read(row: Row): void;
  /** Adds what takes a row back when it is deleted. It reads only whom the row names. */
  takeBack?(row: Row, atMs: number): void;
}
