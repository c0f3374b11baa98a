import { dateOfDays } from '../../schemas/envelopes.ts';
import { advise } from '../advice.ts';
import type { DateOrder, TimeUnit } from '../options.ts';
import { Problem } from '../problem.ts';
import { bare } from './cell.ts';
import { excelDaysBefore1970, readDate } from './times.ts';

export interface BirthDateFormat {
  dateOrder?: DateOrder;
  /** Of a number. Without it, the number's size decides. */
  unit?: TimeUnit | 'days';
  /** Small numbers are days since 1970, as Avro and Kafka Connect write a date. */
  countsDays: boolean;
}

const dayMs = 86_400_000;
const unitsPerDay = { days: 1, excel: 1, s: 86_400, ms: dayMs, us: dayMs * 1e3, ns: dayMs * 1e6 };
const compactDate = /^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)$/;
const unclearNumber = new Problem('may be a year, an age or a count of days', {
  isDoubt: true,
  advice: advise(
    "write it as YYYY-MM-DD, or give --time-unit excel for a spreadsheet's dates",
    'name a column that holds the whole date',
  ),
});

/** Gives YYYY-MM-DD. */
export function readBirthDate(cell: string, format: BirthDateFormat): string | Problem {
  const text = bare(cell);
  const isInstant = /^\d{4}-\d\d-\d\d[T ](?!00:00).*(?:Z|[+-]\d\d(?::?\d\d)?)$/.test(text);
  const instantMs = isInstant ? readDate(text, undefined) : undefined;
  if (typeof instantMs === 'number') return dayOfInstant(instantMs);
  const written = /^(\d{4})-(\d\d)-(\d\d)(?:$|[T ])/.exec(text) ?? compactDate.exec(text);
  if (written) return written.slice(1).join('-');
  if (/^-?\d+(?:\.0+)?$/.test(text)) return dateOfNumber(Number(text), format);
  const atMs = readDate(text, format.dateOrder);
  if (atMs instanceof Problem) return atMs;
  const day = new Date(atMs);
  // Of a year in two digits, the century is that of someone who has been born.
  if (atMs > Date.now() && !/\d{4}/.test(text)) day.setUTCFullYear(day.getUTCFullYear() - 100);
  return day.toISOString().slice(0, 10);
}

function dateOfNumber(value: number, format: BirthDateFormat): string | Problem {
  const isSmall = Math.abs(value) < 100_000;
  if (isSmall && format.unit === 'excel') return dateOfDays(value - excelDaysBefore1970);
  if (isSmall && !format.countsDays) return unclearNumber;
  const unit = isSmall ? 'days' : (format.unit ?? unitOfBirthTime(Math.abs(value)));
  return dayOfInstant(Math.round((value / unitsPerDay[unit]) * dayMs));
}

/** Drivers turn a date into its local midnight, which east of Greenwich lies in the UTC day before. */
function dayOfInstant(atMs: number): string {
  const mayBeMidnight = atMs % (15 * 60_000) === 0;
  return dateOfDays(mayBeMidnight ? Math.ceil(atMs / dayMs - 0.5) : Math.floor(atMs / dayMs));
}

/** Each reading spans the years from 1843 to 2096. */
export function unitOfBirthTime(size: number): TimeUnit {
  if (size < 4e9) return size % dayMs === 0 ? 'ms' : 's';
  return size < 4e12 ? 'ms' : size < 4e15 ? 'us' : 'ns';
}
