import { filledWidth, isMissing } from './cells.ts';
import { type Columns, describeColumn, describeRoles, findColumns, lackingColumn, rolesIn } from './columns.ts';
import { findDelimiter, nameOfDelimiter, type SampleRow, sampleRows } from './delimiter.ts';
import { findHeader, usualWidth } from './header.ts';
import { importLimits } from './limits.ts';
import type { ReadOptions } from './options.ts';
import { badFile, Problem, shown } from './problem.ts';
import type { RowFormat } from './row.ts';
import { readSwipeType } from './swipe-types.ts';
import { findTimeFormat, looksLikeTime } from './times.ts';

export interface TableLayout {
  delimiter: string;
  /** One for each column, and all empty in a file with no header. */
  names: string[];
  /** The lines of the header, the title and whatever else stands above the rows. */
  topLines: number;
  columns: Columns;
  format: RowFormat;
  description: string;
}

/** Works out from the first lines of a CSV-like file how to read the rest. */
export function findTableLayout(lines: string[], options: ReadOptions): TableLayout {
  const delimiter = findDelimiter(lines, options);
  const sample = sampleRows(lines, delimiter, importLimits.sampleLines);
  const header = findHeader(sample, options);
  const topLines = header?.lastLine ?? titleLines(lines, sample);
  const rows = sample.filter((row) => row.line > topLines && !row.isComment);
  const names = header?.cells ?? new Array<string>(headerlessWidth(rows, options)).fill('');

  const found = findColumns(names, options);
  if (found instanceof Problem) throw badFile(`${found.reason}.`);
  const obstacle = header ? undefined : addUsualPlaces(found, rows, options);
  const lacking = lackingColumn(rolesIn(found), names, options);
  if (lacking && header) throw badFile(`${lacking} If line ${header.line} is no header, give --no-header.`);
  if (lacking) throw badFile(obstacle ? `${obstacle.reason}. ${lacking}` : lacking);
  const columns = found as Columns;

  const { time } = columns;
  const times = time === undefined ? [] : rows.map(({ line, cells }) => ({ line, cell: cells[time] ?? '' }));
  const format = { ...findTimeFormat(times, options), literalIds: options.literalIds === true };

  const start = header
    ? `header on line ${header.line}`
    : `no header${topLines ? `, rows from line ${topLines + 1}` : ''}`;
  const sources = describeRoles((role) =>
    columns[role] === undefined ? undefined : describeColumn(names, columns[role]),
  );
  const dates = format.dateOrder ? `, dates as ${format.dateOrder}` : '';
  const description = `${nameOfDelimiter(delimiter)}-separated, ${start}: ${sources}${dates}`;
  return { delimiter, names, topLines, columns, format, description };
}

/** With no header, only lines of one cell pass for a title. Any other line is a row, and is reported if it is bad. */
function titleLines(lines: string[], sample: SampleRow[]): number {
  const firstRow = sample.findIndex((row) => !row.isComment && filledWidth(row.cells) > 1);
  const title = sample.slice(0, Math.max(firstRow, 0)).findLast((row) => !row.isComment);
  return title?.lastLine ?? (/^"?sep=/i.test(lines[0] ?? '') ? 1 : 0);
}

function headerlessWidth(rows: SampleRow[], options: ReadOptions): number {
  const width = usualWidth(rows);
  // Rows without a time may leave out its cell, and may be the most.
  return width === 3 && rows.some(({ cells }) => looksLikeTime(cells[3] ?? '', options)) ? 4 : width;
}

/** Takes the order swiper, swipee, liked, time, but only where the cells bear it out. Says which cell does not. */
function addUsualPlaces(columns: Partial<Columns>, rows: SampleRow[], options: ReadOptions): Problem | undefined {
  const timeAt = options.allLikes && !mostly(rows, 3, (cell) => looksLikeTime(cell, options)) ? 2 : 3;
  if (!options.time && isFree(columns, timeAt) && mayHoldTimes(rows, timeAt, options)) columns.time = timeAt;

  const unexplained = unexplainedColumn(columns, rows, timeAt, options);
  if (unexplained) return unexplained;

  if (!options.swiper && isFree(columns, 0)) columns.swiper = 0;
  if (!options.swipee && isFree(columns, 1)) columns.swipee = 1;
  if (options.liked || options.allLikes) return undefined;
  return addLikedPlace(columns, rows);
}

function mayHoldTimes(rows: SampleRow[], at: number, options: ReadOptions): boolean {
  // A column that is empty so far may hold times further down, which would otherwise be dropped in silence.
  const isBlank = usualWidth(rows) > at && valuesAt(rows, at).length === 0;
  return isBlank || mostly(rows, at, (cell) => looksLikeTime(cell, options));
}

/** One more column could as well be a row number at the front, which shifts all the others. */
function unexplainedColumn(
  columns: Partial<Columns>,
  rows: SampleRow[],
  timeAt: number,
  options: ReadOptions,
): Problem | undefined {
  const placed = columns.time === timeAt || options.time === 'none' ? timeAt + 1 : 3;
  const unexplained = rows.flatMap(({ line, cells }) => {
    const at = cells.findIndex((cell, at) => at >= placed && !isMissing(cell) && isFree(columns, at));
    return at < 0 ? [] : [{ line, at, cell: cells[at]! }];
  });
  if (unexplained.length <= rows.length / 2) return undefined;
  const { line, at, cell } = unexplained[0]!;
  const why = at === timeAt && !options.time ? 'is not plainly a time' : 'has no known meaning';
  return new Problem(`Line ${line}: ${shown(cell)} in column ${at + 1} ${why}`);
}

function addLikedPlace(columns: Partial<Columns>, rows: SampleRow[]): Problem | undefined {
  const holdsTypes = mostly(rows, 2, (cell) => !(readSwipeType(cell) instanceof Problem));
  if (holdsTypes) {
    if (isFree(columns, 2)) columns.liked = 2;
    return undefined;
  }
  const firstFilled = rows.find(({ cells }) => cells[2]);
  if (!firstFilled) return undefined;
  const type = readSwipeType(firstFilled.cells[2]!);
  return type instanceof Problem ? new Problem(`Line ${firstFilled.line}: ${type.reason}`) : undefined;
}

function isFree(columns: Partial<Columns>, at: number): boolean {
  return !Object.values(columns).includes(at);
}

function mostly(rows: SampleRow[], at: number, fits: (cell: string) => boolean): boolean {
  const values = valuesAt(rows, at);
  return values.length > 0 && values.filter(fits).length >= values.length / 2;
}

function valuesAt(rows: SampleRow[], at: number): string[] {
  return rows.map((row) => row.cells[at] ?? '').filter((cell) => !isMissing(cell));
}
