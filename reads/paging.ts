import { projectionLimits } from '../projections/limits.ts';
import { RequiteError } from '../schemas/errors.ts';

export interface PageOptions {
  /** The `next_cursor` of the page before. */
  cursor?: string;
  /** 20 by default. More than 50 gives 50. */
  limit?: number;
}

export function pageSizeOf({ limit = projectionLimits.pageSize }: PageOptions): number {
  if (Number.isInteger(limit) && limit >= 1) return Math.min(limit, projectionLimits.maxPageSize);
  throw new RequiteError('BAD_ARGUMENT', 'limit must be a whole number from 1 up.');
}

export function cursorOf(...parts: (string | number)[]): string {
  return Buffer.from(parts.join(' ')).toString('base64url');
}

/** `shape` matches the parts, with spaces between. Returns its groups. */
export function partsOf(cursor: string, shape: RegExp): string[] {
  const parts = typeof cursor === 'string' && shape.exec(Buffer.from(cursor, 'base64url').toString('latin1'));
  if (parts) return parts.slice(1);
  throw new RequiteError('BAD_ARGUMENT', 'cursor is not one that this list gave.');
}

/** Pages through a list that is sorted by `keyOf`, as text, ascending. */
export function pageOf<T>(
  items: T[],
  keyOf: (item: T) => string,
  options: PageOptions,
): { page: T[]; next_cursor: string | null } {
  const [after = ''] = options.cursor === undefined ? [] : partsOf(options.cursor, /^(\d+ [!-~]+)$/);
  const rest = items
    .map((item) => ({ item, key: keyOf(item) }))
    .filter(({ key }) => key > after)
    .sort((one, other) => (one.key < other.key ? -1 : 1));
  const page = rest.slice(0, pageSizeOf(options));
  return {
    page: page.map(({ item }) => item),
    next_cursor: rest.length > page.length ? cursorOf(page.at(-1)!.key) : null,
  };
}

/** Digits that sort the newest time first. */
export function newestFirst(atMs: number): string {
  return String(9e14 - atMs);
}
