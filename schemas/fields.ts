// Checks of single fields. A reason never repeats the value: reasons end up in logs, and values can be personal.
import { hasCode, RequiteError } from './errors.ts';
import { eventLimits } from './limits.ts';
import { isUserId, type UserId, userIdProblem } from './user-id.ts';

/** A decoded record value that nobody has checked yet. */
export type Fields = Readonly<Record<string, unknown>>;

export function badEvent(reason: string): RequiteError {
  return new RequiteError('BAD_EVENT', reason);
}

export function asFields(value: unknown, name: string): Fields {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) throw badEvent(`${name} is not an object`);
  return value as Fields;
}

function integerAsText(value: unknown): unknown {
  return typeof value === 'bigint' || Number.isSafeInteger(value) ? String(value) : value;
}

export function readUserId(value: unknown, name: string): UserId {
  if (isUserId(value)) return value;
  if (value == null) throw badEvent(`${name} is missing`);
  const text = integerAsText(value);
  if (typeof text !== 'string') throw badEvent(`${name} is neither a string nor an exact integer`);
  if (isUserId(text)) return text;
  throw badEvent(`${name} ${userIdProblem(text)}`);
}

const eventIdPattern = new RegExp(`^[ -~]{1,${eventLimits.eventIdChars}}$`);

export function readEventId(value: unknown): string | undefined {
  if (value == null) return undefined;
  const text = integerAsText(value);
  if (typeof text === 'string' && eventIdPattern.test(text)) return text;
  throw badEvent(`event_id is not 1 to ${eventLimits.eventIdChars} printable ASCII characters`);
}

export function readChoice<T extends string>(value: unknown, name: string, choices: readonly T[]): T {
  const choice = choices[choices.indexOf(value as T)];
  if (choice !== undefined) return choice;
  throw badEvent(`${name} is ${value == null ? 'missing' : 'unknown'}: it must be one of ${choices.join(', ')}`);
}

export function readText(value: unknown, name: string, maxChars: number): string {
  if (typeof value !== 'string') throw badEvent(`${name} is ${value == null ? 'missing' : 'not a string'}`);
  if (value.length > maxChars && [...value].length > maxChars) {
    throw badEvent(`${name} is longer than ${maxChars} characters`);
  }
  // PostgreSQL can store neither, and would refuse the whole batch.
  if (value.includes('\0')) throw badEvent(`${name} holds a NUL character`);
  if (/\p{Surrogate}/u.test(value)) throw badEvent(`${name} holds half of a surrogate pair`);
  return value;
}

export function readNumber(value: unknown, name: string, min: number, max: number): number {
  if (typeof value === 'number' && value >= min && value <= max) return value;
  throw badEvent(`${name} is not a number from ${min} to ${max}`);
}

export function readInteger(value: unknown, name: string, min: number, max: number): number {
  if (!Number.isInteger(value)) throw badEvent(`${name} is not a whole number`);
  return readNumber(value, name, min, max);
}

/** Whether a text starts with a day that the calendar has. `Date.parse` alone takes 30 February for 2 March. */
export function startsWithRealDay(text: string): boolean {
  if (Number(text.slice(8, 10)) <= 28) return !Number.isNaN(Date.parse(text));
  const day = text.slice(0, 10);
  return new Date(day).toJSON()?.startsWith(day) === true;
}

const isoTime = /^\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(:\d\d(\.\d+)?)?([Zz]|[+-]\d\d(:?\d\d)?)$/;
const smallestEpochMs = 1e11; // As milliseconds this is 1973, so a smaller number was surely meant as seconds.

/** NaN, unless the text is an ISO 8601 time with a zone. */
export function parseIsoTime(text: string): number {
  if (!isoTime.test(text)) return Number.NaN;
  // With a space, `Date.parse` guesses at the format, and takes the year 0001 for 2001. It knows no zone of hours only.
  const withT = text[10] === ' ' ? text.replace(' ', 'T') : text;
  const strict = /[+-]\d\d$/.test(withT) ? `${withT}:00` : withT;
  return startsWithRealDay(strict) ? Date.parse(strict) : Number.NaN;
}

function timeOf(value: unknown): number {
  if (value instanceof Date) return value.getTime();
  if (typeof value === 'string') return parseIsoTime(value);
  return typeof value === 'number' && value >= smallestEpochMs ? Math.floor(value) : Number.NaN;
}

export function readTime(value: unknown, recordTimeMs: number): number | undefined {
  if (value == null) return undefined;
  const ms = timeOf(value);
  if (Number.isNaN(ms)) throw badEvent('occurred_at is neither an ISO 8601 time with a zone nor epoch milliseconds');
  if (ms < 0) throw badEvent('occurred_at is before 1970');
  if (ms > recordTimeMs + eventLimits.clockSkewMs) {
    throw badEvent(`occurred_at is more than ${eventLimits.clockSkewMs / 60_000} minutes in the future`);
  }
  return ms;
}

/** Whether a check of a field accepts it. */
export function passes(check: () => unknown): boolean {
  try {
    check();
    return true;
  } catch (error) {
    if (hasCode(error, 'BAD_EVENT')) return false;
    throw error;
  }
}

export function userIdOrNothing(value: unknown): UserId | undefined {
  const text = integerAsText(value);
  return isUserId(text) ? text : undefined;
}
