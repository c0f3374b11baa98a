// The queue is in PostgreSQL. So that a lost database neither loses a webhook nor sends an old one, each partition's
// committed offset in Kafka says what was still undelivered.
import type { Commits } from '../stores/offsets.ts';
import type { Sql } from '../stores/postgres/database.ts';
import { webhookLimits } from './limits.ts';

type Range = [from: number, to: number];

export interface Bookmark {
  /** All before it was queued. */
  next: number;
  /** The offsets before `next` that may be undelivered, in order. */
  pending: Range[];
}

/** Where there are too many ranges the closest are joined, which at worst sends a webhook twice. */
export function bookmarkOf(next: number, pending: Range[]): Bookmark {
  const gaps = pending.slice(1).map(([from], index) => ({ before: index + 1, size: from - pending[index]![1] }));
  const widest = gaps.sort((one, other) => other.size - one.size).slice(0, webhookLimits.bookmarkRanges - 1);
  const breaks = new Set(widest.map(({ before }) => before));
  const joined: Range[] = [];
  for (const [index, [from, to]] of pending.entries()) {
    if (index === 0 || breaks.has(index)) joined.push([from, to]);
    else joined.at(-1)![1] = to;
  }
  return { next, pending: joined };
}

/** What both bookmarks owe. */
export function owedByBoth(one: Bookmark, other: Bookmark): Bookmark {
  const next = Math.max(one.next, other.next);
  const rangesOf = (bookmark: Bookmark): Range[] => [...bookmark.pending, [bookmark.next, next]];
  const overlaps = rangesOf(one).flatMap(([from, to]) =>
    rangesOf(other).map(([start, end]): Range => [Math.max(from, start), Math.min(to, end)]),
  );
  return bookmarkOf(
    next,
    overlaps.filter(([from, to]) => from < to),
  );
}

export function isOwed({ next, pending }: Bookmark, offset: number): boolean {
  return offset >= next || pending.some(([from, to]) => offset >= from && offset < to);
}

export function commitOf({ next, pending }: Bookmark): Commits[string] {
  return { offset: pending[0]?.[0] ?? next, metadata: JSON.stringify([next, ...pending]) };
}

/** An offset that an operator has set has no metadata. All from there on is then owed. */
export function bookmarkIn({ offset, metadata = '' }: Commits[string]): Bookmark {
  if (!/^\[\d+(,\[\d+,\d+\])*\]$/.test(metadata)) return { next: offset, pending: [] };
  const [next, ...pending] = JSON.parse(metadata) as [number, ...Range[]];
  return { next, pending };
}

/** What the database says now, in one snapshot. */
export async function readBookmarks(sql: Sql, worker: string, partitions: string[]): Promise<Map<string, Bookmark>> {
  const rows = await sql.query<{ partition: string; next_offset: number; pending: Range[] | null }>(
    `with queued as (
       select partition, "offset", "offset" - dense_rank() over (partition by partition order by "offset") as run
       from requite.webhooks where due_at is not null and failed_at is null and partition = any ($2)
     ), runs as (select partition, min("offset") as first, max("offset") + 1 as past from queued group by partition, run)
     select partition, next_offset, (
       select json_agg(array[first, least(past, next_offset)] order by first) from runs
       where runs.partition = stored.partition and first < next_offset
     ) as pending
     from requite.checkpoints as stored where worker = $1 and partition = any ($2)`,
    [worker, partitions],
  );
  return new Map(
    rows.map(({ partition, next_offset, pending }) => [partition, bookmarkOf(next_offset, pending ?? [])]),
  );
}
