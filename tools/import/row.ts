import type { SwipeType } from '../../schemas/events.ts';
import { eventLimits } from '../../schemas/limits.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { isMissing } from './cells.ts';
import type { Columns } from './columns.ts';
import { readId } from './ids.ts';
import { Problem } from './problem.ts';
import { readSwipeType } from './swipe-types.ts';
import { readTime, type TimeFormat } from './times.ts';

export interface FileSwipe {
  type: SwipeType;
  swiper: UserId;
  swipee: UserId;
  atMs?: number;
  eventId?: string;
  /** Where its row starts, as an editor shows it. */
  line: number;
}

export interface RejectedRow {
  /** As an editor shows it. */
  line: number;
  reason: string;
}

export interface Batch {
  swipes: FileSwipe[];
  rejected: RejectedRow[];
}

/** Reads one format. It is handed every line of the file, in order. */
export interface RowReader {
  description: string;
  read(lines: string[], atEnd: boolean): Batch;
}

export interface RowFormat extends TimeFormat {
  literalIds: boolean;
}

const eventIdPattern = new RegExp(`^[!-~]{1,${eventLimits.eventIdChars}}$`);

export function readRow(cells: string[], columns: Columns, format: RowFormat): FileSwipe | Problem {
  const swiper = readId(cells[columns.swiper] ?? '', format.literalIds);
  if (swiper instanceof Problem) return new Problem(`swiper ${swiper.reason}`);
  const swipee = readId(cells[columns.swipee] ?? '', format.literalIds);
  if (swipee instanceof Problem) return new Problem(`swipee ${swipee.reason}`);
  if (swiper === swipee) return new Problem('swiper and swipee are the same user');
  const type = typeOf(cells, columns);
  if (type instanceof Problem) return type;
  const swipe: FileSwipe = { type, swiper, swipee, line: 0 }; // `addRow` sets the line.

  const atMs = columns.time === undefined ? undefined : readTime(cells[columns.time] ?? '', format);
  if (atMs instanceof Problem) return atMs;
  if (atMs !== undefined) swipe.atMs = atMs;

  const eventId = eventIdOf(cells, columns, format);
  if (eventId instanceof Problem) return eventId;
  if (eventId !== undefined) swipe.eventId = eventId;
  return swipe;
}

function eventIdOf(cells: string[], columns: Columns, format: RowFormat): string | Problem | undefined {
  if (columns.eventId === undefined) return undefined;
  const cell = cells[columns.eventId] ?? '';
  if (cell === '' || (!format.literalIds && isMissing(cell))) return undefined;
  if (eventIdPattern.test(cell)) return cell;
  return new Problem(`event id is not 1 to ${eventLimits.eventIdChars} printable ASCII characters without spaces`);
}

function typeOf(cells: string[], columns: Columns): SwipeType | Problem {
  if (columns.liked === undefined) return 'like';
  const likedCell = cells[columns.liked] ?? '';
  const liked = readSwipeType(likedCell);
  if (columns.type === undefined) return liked;
  const typeCell = cells[columns.type] ?? '';
  // A `type` of numbers or other words is about something else, such as the kind of account.
  const type = /^[a-z]/i.test(typeCell) ? readSwipeType(typeCell) : undefined;
  if (type === undefined || type instanceof Problem) return liked;
  if (isMissing(likedCell)) return type;
  if (liked instanceof Problem) return liked;
  return type === liked || (type === 'super_like' && liked === 'like') ? type : new Problem('type and liked disagree');
}

export function addRow(batch: Batch, line: number, row: FileSwipe | Problem): void {
  if (row instanceof Problem) {
    batch.rejected.push({ line, reason: row.reason });
  } else {
    row.line = line;
    batch.swipes.push(row);
  }
}
