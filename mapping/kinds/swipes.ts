import { swipeTypes } from '../../schemas/avro-types.ts';
import type { SwipeType } from '../../schemas/events.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { isLike } from '../../schemas/pair-event.ts';
import { foldCode } from '../codes.ts';
import { plainName } from '../columns.ts';
import type { Kind } from '../kind.ts';
import { Problem } from '../problem.ts';
import { flag, flagOrTime, named, person, stampRoles, timeRole } from '../role.ts';
import type { Row } from '../row.ts';
import { isMissing } from '../values/cell.ts';
import { vocabulary } from '../values/flags.ts';
import { readSwipeType, type Scale, typeOfWord } from '../values/swipe-types.ts';
import {
  addEvent,
  asOfChange,
  deletionIn,
  deletionRoles,
  type Ending,
  isAhead,
  markIn,
  peopleOf,
  stampAt,
  stampOf,
  stampOfEnding,
} from './stamps.ts';

const people = ['swiper', 'swipee'] as const;
const statusOf = vocabulary({ undone: 'undone rewound unliked revoked withdrawn cancelled canceled retracted' });

export const swipes: Kind = {
  noun: ['swipe', 'swipes'],
  people: [...people],
  roles: {
    swiper: person('swiper likedby swipedby', 'from source src actor liker rater sender voter user uid iid'),
    swipee: person(
      'swipee',
      'to target dst dest destination likee ratee rated receiver recipient swiped partner pid other candidate profile liked(?=.)',
      'user',
    ),
    liked: {
      // Beside a decision, `like` is often a score out of ten.
      names: named(
        '(?:is)?liked? dec decision',
        '(?:swipe|event)?(?:type|action|direction|decision) swipe verdict vote rating sign weight score',
        'kind liketype reaction',
        'cetype',
      ),
      isNeeded: true,
      meanings: swipeTypes,
    },
    time: timeRole('swiped liked rated', 'swipe'),
    type: { names: named('type', 'liketype', 'swipetype', 'kind') },
    super: flag('(?:is|was)?super(?:liked?)?'),
    note: { names: named('(?:like)?note', 'likemessage'), isText: true },
    undone: flagOrTime('undone rewound unliked revoked withdrawn cancell?ed retracted'),
    status: { names: named('status', 'state'), meanings: ['undone', 'active'] },
    ...deletionRoles,
    ...stampRoles,
  },

  read(row) {
    const [swiper, swipee] = peopleOf(row, people);
    const type = typeOf(row);
    const ending = endingOf(row);
    const stamp = ending ? stampOf(row) : asOfChange(row, stampOf(row));
    // With no time, nothing could put the rewind after it.
    if (ending && stamp.atMs === undefined) return;
    // A pass cancels no like, but this one has taken the like's place in its row.
    const mayReplaceLike = type === 'pass' && (row.change?.op === 'update' || row.change?.op === 'unknown');
    if (mayReplaceLike) addEvent(row, 'rewind', swiper, swipee, { ...stamp, eventId: undefined });
    const event = addEvent(row, type, swiper, swipee, stamp);
    if (row.layout.columns.note !== undefined && isLike(type))
      event.note = row.shortText('note', eventLimits.noteChars);
    if (ending) addEvent(row, 'rewind', swiper, swipee, stampOfEnding(row, stamp, ending));
  },

  takeBack(row, atMs) {
    addEvent(row, 'rewind', ...peopleOf(row, people), stampAt(atMs));
  },
};

function typeOf(row: Row): SwipeType {
  const { columns } = row.layout;
  const verdict = row.rules.given.liked === 'none' ? 'like' : verdictOf(row);
  const type = columns.type === undefined ? verdict : refinedByType(row, verdict);
  if (columns.super === undefined || !row.flag('super')) return row.checked('liked', type);
  if (type === 'pass') throw row.about('super', new Problem('marks a pass as a super like'));
  if (type instanceof Problem && !isMissing(row.cell('liked'))) throw row.about('liked', type);
  return type === 'rewind' ? type : 'super_like';
}

function verdictOf(row: Row): SwipeType | Problem {
  const cell = row.cell('liked');
  const { codes, format } = row.rules;
  const isExplained = codes.liked?.has(foldCode(isMissing(cell) ? '' : cell));
  return isExplained
    ? (row.word('liked') as SwipeType)
    : readSwipeType(cell, format.scale ?? scaleOfName(row.nameOf('liked')));
}

/** Only under a name that asks a question is it certain that 1 is a like. */
function scaleOfName(name: string): Scale {
  return /^(?:is|has|did)|^liked?$/.test(plainName(name)) ? 'flags' : 'codes';
}

/** A `type` beside `liked`, as in Requite's own events. One of numbers or other words is about something else. */
function refinedByType(row: Row, verdict: SwipeType | Problem): SwipeType | Problem {
  const type = typeOfWord(row.cell('type'));
  if (type === undefined) return verdict;
  if (type === 'super_like' && verdict === 'like') return type;
  if (row.rules.given.liked) return verdict;
  if (isMissing(row.cell('liked'))) return type;
  if (verdict instanceof Problem || type === verdict) return verdict;
  throw new Problem('type and liked disagree');
}

function endingOf(row: Row): Ending | undefined {
  const { undone, status, deleted, active } = row.layout.columns;
  if ((undone ?? status ?? deleted ?? active) === undefined) return undefined;
  const mark = markIn(row, 'undone');
  if (mark && !isAhead(mark)) return mark;
  return statusOf(row.word('status')) ? {} : (deletionIn(row, 'deleted') ?? deletionIn(row, 'active'));
}
