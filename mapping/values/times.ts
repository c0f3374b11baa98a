import { eventLimits } from '../../schemas/limits.ts';
import { advise } from '../advice.ts';
import { mappingLimits } from '../limits.ts';
import { type DateOrder, dateOrders, type TimeUnit } from '../options.ts';
import { Problem } from '../problem.ts';
import { bare, isMissing } from './cell.ts';
import { needsOrder, parseDate } from './dates.ts';
import { parseUtcTime } from './iso-time.ts';

export interface TimeFormat {
  dateOrder?: DateOrder;
  timeUnit?: TimeUnit;
}

const number = /^(-?)(\d+)(?:[.,](\d*))?(?:e\+?(\d\d?))?$/i;
const usualEpoch = /^1\d{9}(?:\d{3}|\.\d+)?$/;
const digitsOfDate = /^20[0-3]\d(?:0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d$/; // 202403011200 is also a moment of 1976.
const placesToMs = { s: 3, ms: 0, us: -3, ns: -6 };
const digitsOfSeconds = 10;
export const excelDaysBefore1970 = 25_569;
const loadedAtMs = Date.now(); // Spares reading the clock for every row.

export const noUnit = new Problem('is not plainly an epoch time', {
  advice: advise('give --time-unit s, ms, us, ns or excel, or --time none', `set the source's "time_unit"`),
});
const noOrder = new Problem('can be read in more than one way', {
  isDoubt: true,
  advice: advise('give --date-order dmy, mdy or ymd', `set the source's "date_order"`),
});
const noTime = new Problem('is not a valid date or epoch time');
const rounded = new Problem('was saved as a float and has lost digits');
const tooEarly = new Problem('is before 1970');
const tooLate = new Problem(`is more than ${eventLimits.clockSkewMs / 60_000} minutes in the future`);

/** Gives epoch milliseconds, or undefined for a cell with no value. */
export function readTime(cell: string, format: TimeFormat): number | undefined | Problem {
  if (isMissing(cell)) return undefined;
  const atMs = parseTime(cell, format);
  if (atMs instanceof Problem) return atMs;
  if (atMs < 0) return tooEarly;
  return atMs <= loadedAtMs || atMs <= Date.now() + eventLimits.clockSkewMs ? atMs : tooLate;
}

export function looksLikeTime(cell: string, format: TimeFormat): boolean {
  const time = parseTime(cell, format);
  return time !== noTime && time !== noUnit;
}

/** Stricter, for a column of which nothing is known: a number counts only as a moment of this century. */
export function isPlainlyTime(cell: string): boolean {
  if (cell.length < 8 || cell.length > 80) return false;
  const time = parseTime(cell, {});
  return time === noOrder || (typeof time === 'number' && time > Date.UTC(2000, 0) && time < loadedAtMs + 86_400_000);
}

/** Any time, in the future too. */
export function parseTime(cell: string, format: TimeFormat): number | Problem {
  const usual = parseUtcTime(cell) ?? (format.timeUnit ? undefined : parseUsualEpoch(cell));
  if (usual !== undefined) return usual;
  const text = fromParts(bare(cell));
  const parts = number.exec(text);
  return parts ? parseEpoch(parts, format.timeUnit) : readDate(text, format.dateOrder);
}

/** Jackson writes a time as an array of its parts, .NET as `/Date(ms)/`, and Java and JavaScript add a zone's name. */
function fromParts(text: string): string {
  if (text.length > mappingLimits.wrappedChars) return text;
  const parts = /^\[(\d{4}(?:, ?\d+){2,6})\]$/.exec(text)?.[1]?.split(',');
  if (!parts)
    return text
      .replace(/^\/Date\((\d+)(?:[+-]\d{4})?\)\/$/, '$1')
      .replace(/(?<=[\dZ])(?:\[[\w/+-]+\]| \([\w ]+\))$/, '');
  const [year, month, day, hour = 0, minute = 0, second = 0, nanos = 0] = parts.map(Number);
  const padded = (value: number, digits = 2): string => String(value).padStart(digits, '0');
  return `${year}-${month}-${day} ${hour}:${padded(minute)}:${padded(second)}.${padded(nanos, 9)}`;
}

/** With no order given, a date such as 13/02/2024 counts if only one order makes sense of it. */
export function readDate(text: string, dateOrder: DateOrder | undefined): number | Problem {
  const atMs = parseDate(text, dateOrder);
  if (!Number.isNaN(atMs)) return atMs;
  if (dateOrder || !needsOrder(text)) return noTime;
  const readings = new Set(ordersOf(text).map((order) => parseDate(text, order)));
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
  if (!given && (value < mappingLimits.smallestEpoch || digitsOfDate.test(cell))) return noUnit;
  const unit = given ?? (value < 1e11 ? 's' : value < 1e14 ? 'ms' : value < 1e17 ? 'us' : 'ns');
  const length = Math.max(0, point + placesToMs[unit]);
  return Number(digits.padEnd(length, '0').slice(0, length));
}

export function ordersOf(cell: string): DateOrder[] {
  return dateOrders.filter((order) => !Number.isNaN(parseDate(cell, order)));
}
