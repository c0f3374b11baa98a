import { uuidPattern } from '../../schemas/ids.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Kind } from '../kind.ts';
import { flag, flagOrTime, named, person, stampRoles, timeRole } from '../role.ts';
import type { Row } from '../row.ts';
import { vocabulary } from '../values/flags.ts';
import { readId } from '../values/ids.ts';
import {
  addEvent,
  asOfChange,
  deletionRoles,
  type Ending,
  markIn,
  peopleOf,
  stampAt,
  stampOf,
  stampOfEnding,
} from './stamps.ts';

const someone = '(?:user|person|profile|member|account|participant)';
const pair = '(?:users|userids|participants|members|pair)';
const first = `${someone}(?:id)?(?:a|1|one|low) (?:first|a|low)${someone} a ${pair}0`;
const second = `${someone}(?:id)?(?:b|2|two|high) (?:second|b|high)${someone} b ${pair}1`;
const byRole = { names: person('unmatchedby endedby').names };
const dayMs = 86_400_000;

const statusOf = vocabulary({
  active: 'active matched mutual accepted open standing new',
  ended: 'ended unmatched inactive closed deleted removed blocked expired dissolved cancelled canceled',
  like: 'like',
  pass: 'pass',
});

/** A match is its two likes, both at the match's time. */
export const matches: Kind = {
  noun: ['match', 'matches'],
  people: ['user_a', 'user_b'],
  roles: {
    user_a: person(first, 'user from liker sender initiator swiper'),
    user_b: person(
      second,
      'matched(?=.) matchedwith matchuser partner other to target likee liked(?=.) receiver swipee',
    ),
    time: timeRole('matched', 'match'),
    undone: flagOrTime('unmatched ended closed dissolved'),
    by: byRole,
    status: { names: named('(?:match)?status', 'state'), meanings: ['active', 'ended', 'like', 'pass'] },
    deleted: deletionRoles.deleted,
    active: deletionRoles.active,
    mutual: flag('(?:is)?(?:mutual|match|matched)'),
    historical: stampRoles.historical!,
  },

  read(row) {
    const [a, b] = peopleOf(row, ['user_a', 'user_b']);
    const status = row.word('status') === '' ? 'active' : (statusOf(row.word('status')) ?? row.refuseCode('status'));
    const ending = endingOf(row) ?? (status === 'ended' ? {} : undefined);
    if (ending) {
      addEnded(row, a, b, ending);
      return;
    }
    const stamp = asOfChange(row, stampOf(row));
    if (row.flag('mutual') === false) return;
    addEvent(row, status === 'pass' ? 'pass' : 'like', a, b, stamp);
    if (status === 'active') addEvent(row, 'like', b, a, stamp);
  },

  takeBack(row, atMs) {
    addEvent(row, 'unmatch', ...peopleOf(row, ['user_a', 'user_b']), stampAt(atMs));
  },
};

function addEnded(row: Row, a: UserId, b: UserId, ending: Ending): void {
  const own = stampOf(row, true);
  const stamp = own.atMs === undefined && ending.atMs !== undefined ? stampAt(ending.atMs) : own;
  addEvent(row, 'like', a, b, stamp);
  addEvent(row, 'like', b, a, stamp);
  addEvent(row, 'unmatch', ...enderFirst(row, a, b), stampOfEnding(row, stamp, ending));
}

function enderFirst(row: Row, a: UserId, b: UserId): [UserId, UserId] {
  return readId(row.cell('by'), 'text') === b ? [b, a] : [a, b];
}

function endingOf(row: Row): Ending | undefined {
  // Apps also delete rows to tidy up. But a match that its app no longer shows must not come back with an import.
  const countsDeletes =
    !row.change || row.change.countsDeletes || row.change.op === 'snapshot' || row.rules.given.deleted;
  const ending = markOfEnd(row, 'undone') ?? (countsDeletes ? markOfEnd(row, 'deleted') : undefined);
  return ending ?? (row.flag('active') === false || !['', '0'].includes(row.word('by')) ? {} : undefined);
}

/** Whatever else stands in such a column, the match has ended. A time far ahead is how some tables say "never". */
function markOfEnd(row: Row, role: string): Ending | undefined {
  const read = row.leniently(() => ({ mark: markIn(row, role) }));
  const aheadMs = (read?.mark?.atMs ?? 0) - Date.now();
  if (aheadMs > dayMs) return undefined;
  return read && aheadMs <= 0 ? read.mark : {};
}

export const unmatches: Kind = {
  noun: ['unmatch', 'unmatches'],
  people: ['actor', 'target'],
  protects: true,
  roles: {
    actor: person('actor unmatcher initiator', first, 'from user', 'unmatchedby'),
    target: person('target unmatchee unmatched(?=.)', second, 'to other partner matched(?=.)', 'unmatched', 'user'),
    time: timeRole('unmatched ended', 'unmatch'),
    by: byRole,
    match_id: { names: named('matchid') },
    ...stampRoles,
  },

  read(row) {
    const [actor, target] = enderFirst(row, ...peopleOf(row, ['actor', 'target']));
    const event = addEvent(row, 'unmatch', actor, target, stampOf(row, true));
    const matchId = row.cell('match_id').toLowerCase();
    if (uuidPattern.test(matchId)) event.matchId = matchId;
  },
};
