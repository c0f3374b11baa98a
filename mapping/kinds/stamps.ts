// When a row's act happened, and whether it has been undone since.
import { isIntegerId } from '../../schemas/event-order.ts';
import { idFromContent, undatedMark } from '../../schemas/ids.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { isLike, type PairEventType } from '../../schemas/pair-event.ts';
import { readSequence } from '../../schemas/sequence.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { isZeroTime } from '../../schemas/wrapped-value.ts';
import type { OutgoingEvent } from '../../streams/codec/wire-fields.ts';
import { type Advice, Problem, shown } from '../problem.ts';
import { flag, flagOrTime, type Role } from '../role.ts';
import type { Row } from '../row.ts';
import { bare, isMissing } from '../values/cell.ts';
import { readFlag } from '../values/flags.ts';
import { parseTime } from '../values/times.ts';

export interface Stamp {
  atMs: number | undefined;
  eventId: string | undefined;
  /** It is old, and nothing says how old. */
  isUndated: boolean;
}

/** That an act was undone and, if the row says so, when. */
export interface Ending {
  atMs?: number;
}

const eventIdPattern = new RegExp(`^[ -~]{1,${eventLimits.eventIdChars}}$`);
const badEventId = new Problem(`is not 1 to ${eventLimits.eventIdChars} printable ASCII characters`);
const samePerson = (roles: readonly string[]): Problem => new Problem(`${roles.join(' and ')} are the same user`);

export function peopleOf(row: Row, roles: readonly [string, string]): [UserId, UserId] {
  const people: [UserId, UserId] = [row.id(roles[0]), row.id(roles[1])];
  if (people[0] === people[1]) throw samePerson(roles);
  return people;
}

/** `isLenient` is for an act that protects someone, which counts whatever is wrong with its time or id. */
export function stampOf(row: Row, isLenient = false): Stamp {
  const ownMs = isLenient ? row.leniently(() => row.time('time')) : row.time('time');
  const eventId = isLenient ? row.leniently(() => eventIdOf(row)) : eventIdOf(row);
  if (row.layout.columns.historical !== undefined && readFlag(row.cell('historical'))) row.isHistorical = true;
  return { atMs: ownMs ?? row.change?.atMs, eventId, isUndated: ownMs === undefined && row.isHistorical };
}

/** An update is an act of its own, although the row still has the time and the id of the first. */
export function asOfChange(row: Row, stamp: Stamp): Stamp {
  if (row.change?.op !== 'update') return stamp;
  return { atMs: Math.max(stamp.atMs ?? 0, row.change.atMs), eventId: undefined, isUndated: false };
}

function eventIdOf(row: Row): string | undefined {
  if (row.layout.columns.event_id === undefined) return undefined;
  const isLiteral = row.rules.options.literalIds;
  const cell = isLiteral ? row.cell('event_id') : bare(row.cell('event_id').trim());
  if (cell === '' || (!isLiteral && !row.values && isMissing(cell))) return undefined;
  row.checkExact('event_id');
  return row.checked('event_id', eventIdPattern.test(cell) ? cell : badEventId);
}

/**
 * A row with a time needs no id: the default derives from its content and that time. Among rows with the same time, an
 * integer id says which came first, and otherwise the row's place does.
 */
export function stampFields(
  row: Row,
  { atMs, eventId, isUndated }: Stamp,
  mayBeUndated = false,
): Pick<OutgoingEvent, 'atMs' | 'id' | 'sequence' | 'historical'> {
  const ownId = eventId ?? (atMs === undefined ? idFromContent : undefined);
  const id = isUndated && mayBeUndated ? `${undatedMark}${eventId ?? ''}`.slice(0, eventLimits.eventIdChars) : ownId;
  const isOrdered = atMs === undefined || (eventId !== undefined && isIntegerId(eventId));
  const sequence =
    row.layout.columns.requite_sequence !== undefined
      ? readSequence(row.cell('requite_sequence'))
      : isOrdered
        ? undefined
        : row.sequence;
  return { atMs, id, sequence, historical: row.isHistorical || undefined };
}

export function addEvent(row: Row, type: PairEventType, actor: UserId, target: UserId, stamp: Stamp): OutgoingEvent {
  const { atMs, id, sequence, historical } = stampFields(row, stamp, stamp.isUndated && isLike(type));
  const event: OutgoingEvent = { type, actor, target, atMs, id, sequence, historical };
  row.writes.push(event);
  return event;
}

/** Always after the act, and at least as late as the update that brought it. */
export function stampOfEnding(row: Row, act: Stamp, ending: Ending): Stamp {
  const changedAtMs = row.change?.op === 'update' || row.change?.op === 'unknown' ? row.change.atMs : 0;
  const atMs = act.atMs === undefined ? ending.atMs : Math.max(act.atMs + 1, ending.atMs ?? changedAtMs);
  return { atMs, eventId: undefined, isUndated: false };
}

export function stampAt(atMs: number): Stamp {
  return { atMs, eventId: undefined, isUndated: false };
}

/** Reads a column such as `unmatched` or `unmatched_at`. The time may lie ahead. */
export function markIn(row: Row, role: string): Ending | undefined {
  const word = row.word(role);
  if (word === '' || /^infinity$/i.test(word)) return undefined;
  const isSet = readFlag(word);
  if (isSet !== undefined) return isSet ? {} : undefined;
  return isZeroTime(word) ? undefined : { atMs: row.checked(role, parseTime(word, row.rules.format)) };
}

export const isAhead = (ending: Ending | undefined): boolean => (ending?.atMs ?? 0) > Date.now();

export const deletionRoles = {
  deleted: flagOrTime('deleted removed discarded archived'),
  active: flag('(?:is)?(?:active|enabled)'),
} satisfies Record<string, Role>;

const sayIfUndone: Advice = (role, column) => ({
  flags: `give --column ${role}=${shown(column)} if such a row was taken back, or --ignore ${shown(column)} if it still counts`,
  config: `set the source's "on_delete"`,
});
const softDeleted = new Problem('marks the row as deleted', { advice: sayIfUndone, isDoubt: true });

/** Apps also delete rows to tidy up, so a mark of that counts only where the options say so. */
export function deletionIn(row: Row, role: 'deleted' | 'active'): Ending | undefined {
  if (!row.has(role)) return undefined;
  const ending = role === 'deleted' ? markIn(row, role) : row.flag(role) === false ? {} : undefined;
  if (!ending || isAhead(ending)) return undefined;
  if (row.rules.given[role] || row.change?.countsDeletes) return ending;
  if (row.change) return undefined;
  throw row.about(role, softDeleted);
}
