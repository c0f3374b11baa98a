import { eventLimits } from '../../schemas/limits.ts';
import { isMissing } from './cells.ts';
import { needsOrder, parseDate } from './dates.ts';
import { parseUtcTime } from './iso-time.ts';
import { importLimits } from './limits.ts';
import { type DateOrder, dateOrders, type ReadOptions, type TimeUnit } from './options.ts';
import { badFile, Problem, shown } from './problem.ts';

export type TimeFormat = Pick<ReadOptions, 'dateOrder' | 'timeUnit'>;

const number = /^(-?)(\d+)(?:[.,](\d*))?(?:e\+?(\d\d?))?$/i;
const usualEpoch = /^1\d{9}(?:\d{3}|\.\d+)?$/;
const digitsOfDate = /^20[0-3]\d(?:0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d$/; // 202403011200 is also a moment of 1976.
const placesToMs = { s: 3, ms: 0, us: -3, ns: -6 };
const digitsOfSeconds = 10;
const excelDaysBefore1970 = 25_569;
const loadedAtMs = Date.now(); // Spares reading the clock for every row.

const noUnit = new Problem('is not plainly an epoch time: give --time-unit s, ms, us, ns or excel, or --time none');
const noOrder = new Problem('can be read in more than one way: give --date-order dmy, mdy or ymd');
const noTime = new Problem('is not a valid date or epoch time');
const rounded = new Problem('was saved as a float and has lost digits');
const tooEarly = new Problem('is before 1970');
const tooLate = new Problem(`is more than ${eventLimits.clockSkewMs / 60_000} minutes in the future`);

/** Gives epoch milliseconds, or undefined for a cell with no value. */
export function readTime(cell: string, format: TimeFormat): number | undefined | Problem {
  if (isMissing(cell)) return undefined;
  let atMs = parseTime(cell, format);
  if (typeof atMs === 'number') {
    if (atMs >= 0 && (atMs <= loadedAtMs || atMs <= Date.now() + eventLimits.clockSkewMs)) return atMs;
    atMs = atMs < 0 ? tooEarly : tooLate;
  }
  return new Problem(`time ${shown(cell)} ${atMs.reason}`);
}

export function looksLikeTime(cell: string, format: TimeFormat): boolean {
  const time = parseTime(cell, format);
  return time !== noTime && time !== noUnit;
}

function parseTime(cell: string, { dateOrder, timeUnit }: TimeFormat): number | Problem {
  const usual = parseUtcTime(cell) ?? (timeUnit ? undefined : parseUsualEpoch(cell));
  if (usual !== undefined) return usual;
  const parts = number.exec(cell);
  if (parts) return parseEpoch(parts, timeUnit);
  const atMs = parseDate(cell, dateOrder);
  if (!Number.isNaN(atMs)) return atMs;
  if (dateOrder || !needsOrder(cell)) return noTime;
  const readings = new Set(ordersOf(cell).map((order) => parseDate(cell, order)));
  return readings.size > 1 ? noOrder : ([...readings][0] ?? noTime);
}

/** A short cut for seconds and milliseconds since 2001, which is what nearly every file holds. */
function parseUsualEpoch(cell: string): number | undefined {
  if (!usualEpoch.test(cell)) return undefined;
  let atMs = 0;
  const point = cell[digitsOfSeconds] === '.' ? 1 : 0;
  for (let place = 0; place < digitsOfSeconds + placesToMs.s; place++) {
    const at = place < digitsOfSeconds ? place : place + point;
    atMs = atMs * 10 + (at < cell.length ? cell.charCodeAt(at) - 48 : 0);
  }
  return atMs;
}

/** Moves the decimal point in the text: nanoseconds don't fit a float, and a product can fall a millisecond short. */
function parseEpoch([cell, sign, whole, fraction = '', exponent]: RegExpExecArray, given?: TimeUnit): number | Problem {
  if (sign) return tooEarly;
  const digits = whole + fraction;
  const point = whole!.length + Number(exponent ?? 0);
  if (exponent && digits.length < Math.min(point, digitsOfSeconds)) return rounded;
  const value = Number(cell.replace(',', '.'));
  if (given === 'excel') return Math.round((value - excelDaysBefore1970) * 86_400_000);
  if (!given && (value < importLimits.smallestEpoch || digitsOfDate.test(cell))) return noUnit;
  const unit = given ?? (value < 1e11 ? 's' : value < 1e14 ? 'ms' : value < 1e17 ? 'us' : 'ns');
  const length = Math.max(0, point + placesToMs[unit]);
  return Number(digits.padEnd(length, '0').slice(0, length));
}

function ordersOf(cell: string): DateOrder[] {
  return dateOrders.filter((order) => !Number.isNaN(parseDate(cell, order)));
}

/** Settles from the first rows how times are written, and stops when they leave it open. */
export function findTimeFormat(sample: { line: number; cell: string }[], options: ReadOptions): TimeFormat {
  const times = sample.filter(({ cell }) => !isMissing(cell));
  const format = { timeUnit: options.timeUnit, dateOrder: options.dateOrder ?? provenOrder(times) };
  const withProblem = (problem: Problem) => times.filter(({ cell }) => parseTime(cell, format) === problem);
  const unitless = withProblem(noUnit);
  // A few small numbers among real times are bad rows, not a doubt about the file.
  const [doubt, problem] =
    unitless.length > times.length / 2 ? [unitless[0], noUnit] : [withProblem(noOrder)[0], noOrder];
  if (doubt) throw badFile(`Line ${doubt.line}: the time ${shown(doubt.cell)} ${problem.reason}.`);
  return format;
}

function provenOrder(times: { line: number; cell: string }[]): DateOrder | undefined {
  let possible: DateOrder[] = [...dateOrders];
  for (const { line, cell } of times) {
    const orders = needsOrder(cell) ? ordersOf(cell) : [];
    if (orders.length === 0) continue;
    possible = possible.filter((order) => orders.includes(order));
    if (possible.length === 0) {
      throw badFile(
        `Line ${line}: the date ${shown(cell)} is in another order than those above it. Give --date-order.`,
      );
    }
  }
  return possible.length === 1 ? possible[0] : undefined;
}
