import type { ReadOptions } from './options.ts';
import { Problem, shown } from './problem.ts';

/** Where each part of a swipe is, counted from 0. */
export interface Columns {
  swiper: number;
  swipee: number;
  /** Absent when every row is a like. */
  liked?: number;
  /** A `type` beside `liked`, as in Requite's own events. */
  type?: number;
  time?: number;
  eventId?: number;
}

export type Role = Exclude<keyof Columns, 'type'>;

export const roles: Role[] = ['swiper', 'swipee', 'liked', 'time', 'eventId'];

function person(names: string): RegExp {
  return new RegExp(`^(?:${names})(?:user|node|profile)?(?:id)?$`);
}

// A name of the first kind is certain, and wins. Two of the same kind are a doubt: `source` may be a person or a platform.
const usualNames: Record<Role, RegExp[]> = {
  swiper: [person('swiper'), person('from|source|src|actor|liker|rater|sender|voter|user|uid|iid')],
  swipee: [
    person('swipee'),
    person(
      'to|target|dst|dest|destination|likee|ratee|rated|receiver|recipient|swiped|partner|pid|other|candidate|profile|liked(?=.)',
    ),
  ],
  liked: [
    /^(?:(?:is)?liked?|dec|decision)$/, // Beside a decision, `like` is often a score out of ten.
    /^(?:(?:swipe|event)?(?:type|action|direction|decision)|swipe|verdict|vote|rating|sign|weight|score)$/,
  ],
  time: [
    /^(?:occurred|swiped|liked|rated)at$/,
    /^(?:(?:swipe|event)?(?:time|timestamp|date|datetime)|ts|epoch|when|created(?:at)?)(?:utc|ms)?$/,
  ],
  eventId: [/^eventid$/],
};

function plain(name: string): string {
  return name
    .normalize('NFC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

export function flagOf(role: Role): string {
  return role === 'eventId' ? '--event-id' : `--${role}`;
}

export function isNumbered(choice: string | undefined): boolean {
  return choice !== undefined && /^\d+$/.test(choice);
}

function isTurnedOff(role: Role, options: ReadOptions): boolean {
  if (role === 'liked') return options.allLikes === true;
  return (role === 'time' || role === 'eventId') && options[role] === 'none';
}

/** The columns whose names fit a role: the name given, or else the usual ones. */
export function namedColumns(names: string[], role: Role, given?: string, taken: number[] = []): number[] {
  const tests: ((name: string) => boolean)[] =
    given === undefined || isNumbered(given)
      ? usualNames[role].map((usual) => (name) => usual.test(plain(name)))
      : [(name) => name === given, (name) => plain(name) !== '' && plain(name) === plain(given)];
  const found = tests.map((fits) => names.flatMap((name, at) => (fits(name) && !taken.includes(at) ? [at] : [])));
  return found.find((columns) => columns.length > 0) ?? [];
}

/** Finds what it can of the columns, by the flags first and then by their usual names. Unnamed columns are ''. */
export function findColumns(names: string[], options: ReadOptions): Partial<Columns> | Problem {
  const columns: Partial<Columns> = {};
  const wanted = roles.filter((role) => !isTurnedOff(role, options));
  for (const role of [...wanted.filter((role) => options[role]), ...wanted.filter((role) => !options[role])]) {
    const given = options[role] || undefined;
    const found = isNumbered(given)
      ? [Number(given) - 1].filter((at) => at >= 0 && at < names.length)
      : namedColumns(names, role, given, given ? [] : Object.values(columns));
    if (found.length > 1) {
      const choices = found.map((at) => describeColumn(names, at)).join(' or ');
      return new Problem(`${flagOf(role)} could be ${choices}: say which with ${flagOf(role)}`);
    }
    if (found[0] === undefined) continue;
    const rival = roles.find((other) => columns[other] === found[0]);
    if (rival) return new Problem(`${flagOf(rival)} and ${flagOf(role)} name the same column`);
    columns[role] = found[0];
  }
  const type = names.findIndex((name, at) => plain(name) === 'type' && !Object.values(columns).includes(at));
  if (type >= 0 && columns.liked !== undefined && !options.liked) columns.type = type;
  return columns;
}

/** Says which column is lacking, if one is that a swipe needs or a flag names. */
export function lackingColumn(found: Role[], names: string[], options: ReadOptions): string | undefined {
  const lacking = roles.filter((role) => !found.includes(role) && !isTurnedOff(role, options));
  const there = names.some((name) => name !== '')
    ? `The columns are ${names.map(shown).join(', ')}.`
    : `The file has ${names.length} columns and no header, so give numbers from 1.`;
  const misnamed = lacking.find((role) => options[role]);
  if (misnamed) return `${flagOf(misnamed)} ${shown(options[misnamed]!)} names no column. ${there}`;
  const needed = lacking.filter((role) => role !== 'time' && role !== 'eventId');
  if (needed.length === 0) return undefined;
  const orAllLikes = needed.includes('liked') ? ', or --all-likes if every row is a like' : '';
  return `Not every column can be told: give ${needed.map(flagOf).join(', ')}${orAllLikes}. ${there}`;
}

export function rolesIn(columns: Partial<Columns>): Role[] {
  return roles.filter((role) => columns[role] !== undefined);
}

export function describeColumn(names: string[], at: number): string {
  return names[at] ? `${shown(names[at])} (column ${at + 1})` : `column ${at + 1}`;
}

export function describeRoles(sourceOf: (role: Role) => string | undefined): string {
  const eventId = sourceOf('eventId');
  return [
    `swiper ${sourceOf('swiper')}`,
    `swipee ${sourceOf('swipee')}`,
    sourceOf('liked') ? `liked ${sourceOf('liked')}` : 'every row a like',
    sourceOf('time') ? `time ${sourceOf('time')}` : 'no time',
    ...(eventId ? [`event id ${eventId}`] : []),
  ].join(', ');
}
