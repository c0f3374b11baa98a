import type { DateOrder } from '../options.ts';

const months = 'january february march april may june july august september october november december'.split(' ');

const yearFirst = /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)(.*)$/;
const compact = /^(\d{4})(\d\d)(\d\d)(T.*)$/i;
const dotted = /^(\d\d?)\. ?(\d\d?)\. ?(\d{4})(?!\d)(.*)$/; // Wherever points are used, the day comes first.
const dayThenName = /^(?:[a-z]{3,9},? )?(\d\d?)[ -]([a-z]{3,9})\.?,?[ -](\d{4}|\d\d)(?!\d)(.*)$/i;
const nameThenDay = /^(?:[a-z]{3,9},? )?([a-z]{3,9})\.? (\d\d?),? (\d{4})(?!\d)(.*)$/i;
const unordered = /^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d?)(?!\d)(.*)$/;
// No two runs of spaces may meet here, or a cell with many of them takes quadratic time.
const clock =
  /^(?:T|,?\s+)(\d\d?):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?\s*)?(?:Z|UTC|GMT)?(?:([+-])(\d\d)(?::?(\d\d))?)?(?: UTC)?$/i;

/** Whether the text is a date such as 01/02/2024, whose meaning depends on the order of its parts. */
export function needsOrder(text: string): boolean {
  return unordered.test(text) && !dotted.test(text);
}

/**
 * Gives a date's epoch milliseconds, or NaN. `Date.parse` is no help: it reads zone-less times in the local zone, takes
 * 30 February, and finds a date in almost any text.
 */
export function parseDate(text: string, order: DateOrder | undefined): number {
  let parts = yearFirst.exec(text) ?? compact.exec(text);
  if (parts) return instant(parts[1]!, Number(parts[2]), parts[3]!, parts[4]!);
  parts = dayThenName.exec(text);
  if (parts) return instant(parts[3]!, monthNumber(parts[2]!), parts[1]!, parts[4]!);
  parts = nameThenDay.exec(text);
  if (parts) return instant(parts[3]!, monthNumber(parts[1]!), parts[2]!, parts[4]!);
  const withPoints = dotted.exec(text);
  parts = withPoints ?? unordered.exec(text);
  const places = order ?? (withPoints ? 'dmy' : undefined);
  if (!parts || !places) return Number.NaN;
  const [year, month, day] = [...'ymd'].map((letter) => parts[places.indexOf(letter) + 1]!);
  return instant(year!, Number(month), day!, parts[4]!);
}

function monthNumber(name: string): number {
  return months.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

function instant(yearText: string, month: number, dayText: string, time: string): number {
  const short = Number(yearText);
  const day = Number(dayText);
  const year = yearText.length === 2 ? short + (short < 70 ? 2000 : 1900) : short;
  // Date.UTC would move the years 0 to 99 into the 1900s, and a 31st into the next month.
  if (year < 100 || month < 1 || month > 12 || day < 1) return Number.NaN;
  const midnight = Date.UTC(year, month - 1, day);
  if (day > 28 && midnight >= Date.UTC(year, month, 1)) return Number.NaN;
  return time === '' ? midnight : midnight + sinceUtcMidnightMs(time);
}

function sinceUtcMidnightMs(text: string): number {
  const parts = clock.exec(text);
  if (!parts) return Number.NaN;
  const half = parts[5]?.toLowerCase();
  let hours = Number(parts[1]);
  const minutes = Number(parts[2]);
  const seconds = Number(parts[3] ?? 0);
  const zoneHours = Number(parts[7] ?? 0);
  const zoneMinutes = Number(parts[8] ?? 0);
  if (hours > (half ? 12 : 23) || minutes > 59 || seconds > 60 || zoneHours > 14 || zoneMinutes > 59) return Number.NaN;
  if (half) hours = (hours % 12) + (half === 'p' ? 12 : 0);
  const offsetMinutes = (parts[6] === '-' ? -1 : 1) * (zoneHours * 60 + zoneMinutes);
  const fractionMs = parts[4] ? Number(parts[4].slice(0, 3).padEnd(3, '0')) : 0;
  return ((hours * 60 + minutes - offsetMinutes) * 60 + seconds) * 1000 + fractionMs;
}
