// The columns of a file with no header: its people, a swipe's verdict, then the time. Only where the cells bear that out.
import { flagOf } from '../../mapping/advice.ts';
import type { Columns } from '../../mapping/columns.ts';
import type { Mapping } from '../../mapping/mapping.ts';
import { Problem, shown } from '../../mapping/problem.ts';
import { bare, isMissing } from '../../mapping/values/cell.ts';
import { readSwipeType } from '../../mapping/values/swipe-types.ts';
import { looksLikeTime } from '../../mapping/values/times.ts';
import type { SampleRow } from './delimiter.ts';
import { usualWidth } from './header.ts';

export function headerlessWidth(rows: SampleRow[], { format }: Mapping): number {
  const width = usualWidth(rows);
  // Rows without a time may leave out its cell, and may be the most.
  return width <= 3 && rows.some(({ cells }) => looksLikeTime(cells[width] ?? '', format)) ? width + 1 : width;
}

/** Says which cell stands in the way, if one does. */
export function addUsualPlaces(columns: Columns, rows: SampleRow[], mapping: Mapping): Problem | undefined {
  const { kind, given, format } = mapping;
  if (mapping.kindName === 'profiles') return undefined;
  const third = kind.people.length;
  const wantsVerdict = kind.roles.liked !== undefined && given.liked !== 'none';
  const timeAt = wantsVerdict || mostly(rows, third + 1, (cell) => looksLikeTime(cell, format)) ? third + 1 : third;
  if (!given.time && isFree(columns, timeAt) && mayHoldTimes(rows, timeAt, mapping)) columns.time = timeAt;
  const obstacle =
    unexplainedColumn(columns, rows, timeAt, mapping) ?? rowIdInFront(columns, rows, mapping, wantsVerdict);
  if (obstacle) return obstacle;
  for (const [at, role] of kind.people.entries()) if (!given[role] && isFree(columns, at)) columns[role] = at;
  return wantsVerdict && !given.liked ? addLikedPlace(columns, rows, mapping) : undefined;
}

/** A row's own id shifts all the others, so that a person stands where the verdict, or nothing, is expected. */
function rowIdInFront(
  columns: Columns,
  rows: SampleRow[],
  mapping: Mapping,
  wantsVerdict: boolean,
): Problem | undefined {
  const { kind, given, format } = mapping;
  const third = kind.people.length;
  if (kind.people.some((role) => given[role]) || !isFree(columns, third)) return undefined;
  const cells = [...new Set(valuesAt(rows, third))].map(bare);
  if (cells.length === 0) return undefined;
  const isVerdict = (cell: string): boolean =>
    /^\d+$/.test(cell) ? Number(cell) <= 1 : !(readSwipeType(cell) instanceof Problem);
  if (kind.roles.liked && cells.every(isVerdict)) return undefined;
  const firsts = valuesAt(rows, 0);
  const mayBeIds = cells.every((cell) => /^\d+$/.test(cell) && !looksLikeTime(cell, format));
  const isSuspect = new Set(firsts).size === firsts.length || cells.some((cell) => Number(cell) > 100);
  if (wantsVerdict && !(mayBeIds && isSuspect && !mapping.options.values)) return undefined;
  const flags = (from: number): string =>
    kind.people.map((role, at) => `${flagOf(role).replace('=COLUMN', '=')} ${at + from}`.replace('= ', '=')).join(' ');
  const [ifShifted, ifNot] = wantsVerdict ? [' --all-likes', ' --liked 3'] : ['', ''];
  return new Problem(
    `Column 1 may be a row's id, and column ${third + 1} a person. If so give ${flags(2)}${ifShifted}, and if not ${flags(1)}${ifNot}`,
  );
}

function mayHoldTimes(rows: SampleRow[], at: number, { format }: Mapping): boolean {
  // A column that is empty so far may hold times further down.
  const isBlank = usualWidth(rows) > at && valuesAt(rows, at).length === 0;
  return isBlank || mostly(rows, at, (cell) => looksLikeTime(cell, format));
}

/** One more column could as well be a row number at the front, which shifts all the others. */
function unexplainedColumn(
  columns: Columns,
  rows: SampleRow[],
  timeAt: number,
  { kind, given }: Mapping,
): Problem | undefined {
  const placed = columns.time === timeAt || given.time === 'none' ? timeAt + 1 : kind.people.length + 1;
  const unexplained = rows.flatMap(({ line, cells }) => {
    const at = cells.findIndex((cell, at) => at >= placed && !isMissing(cell) && isFree(columns, at));
    return at < 0 ? [] : [{ line, at, cell: cells[at]! }];
  });
  if (unexplained.length <= rows.length / 2) return undefined;
  const { line, at, cell } = unexplained[0]!;
  const why = at === timeAt && !given.time ? 'is not plainly a time' : 'has no known meaning';
  return new Problem(`Line ${line}: ${shown(cell)} in column ${at + 1} ${why}`);
}

function addLikedPlace(columns: Columns, rows: SampleRow[], { codes }: Mapping): Problem | undefined {
  if (codes.liked || mostly(rows, 2, (cell) => !(readSwipeType(cell) instanceof Problem))) {
    if (isFree(columns, 2)) columns.liked = 2;
    return undefined;
  }
  const firstFilled = rows.find(({ cells }) => cells[2]);
  const type = firstFilled && readSwipeType(firstFilled.cells[2]!);
  if (!(type instanceof Problem)) return undefined;
  return new Problem(`Line ${firstFilled!.line}: like value ${shown(firstFilled!.cells[2]!)} ${type.why}`);
}

function isFree(columns: Columns, at: number): boolean {
  return !Object.values(columns).includes(at);
}

function mostly(rows: SampleRow[], at: number, fits: (cell: string) => boolean): boolean {
  const values = valuesAt(rows, at);
  if (values.length > 0 && values.slice(0, Math.ceil(values.length / 2)).every(fits)) return true;
  return values.length > 0 && values.filter(fits).length >= values.length / 2;
}

function valuesAt(rows: SampleRow[], at: number): string[] {
  return rows.map((row) => row.cells[at] ?? '').filter((cell) => !isMissing(cell));
}
