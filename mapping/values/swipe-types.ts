import type { SwipeType } from '../../schemas/events.ts';
import { explainVerdicts } from '../advice.ts';
import { mappingLimits } from '../limits.ts';
import { Problem } from '../problem.ts';
import { bare, isMissing } from './cell.ts';
import { readFlag, vocabulary } from './flags.ts';
import { missing } from './ids.ts';

export const typeOfWord = vocabulary<SwipeType>({
  like: 'like liked right swiperight rightswipe',
  pass: 'pass passed left swipeleft leftswipe dislike disliked nope skip skipped',
  super_like: 'superlike superliked super',
  rewind: 'rewind undo unlike',
});

/** What numbers mean: `signed` ratings, `flags` of 1 and 0 or -1, or the app's own `codes`, which must be explained. */
export type Scale = 'signed' | 'flags' | 'codes';

/** A short cut for nearly every row that holds no number. */
const usualWords = new Map<string, SwipeType>(
  Object.entries({
    like: 'like',
    true: 'like',
    yes: 'like',
    t: 'like',
    pass: 'pass',
    false: 'pass',
    no: 'pass',
    f: 'pass',
  } as const),
);
const number = /^[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?$/;
const unknownWord = new Problem('is not known as a like or a pass', { advice: explainVerdicts });
const unknownCode = new Problem('is a code, which may mean a like or a pass', {
  advice: explainVerdicts,
  isDoubt: true,
});
const notAVerdict = new Problem('looks like a time or an id');

/** NaN for what is no number. */
export function numberIn(cell: string): number {
  const text = bare(cell).toLowerCase().replace('−', '-');
  return number.test(text) ? Number(text.replace(',', '.')) : Number.NaN;
}

export function readSwipeType(cell: string, scale: Scale = 'signed'): SwipeType | Problem {
  if (scale !== 'codes' && cell === '1') return 'like';
  if (scale !== 'codes' && (cell === '0' || cell === '-1')) return 'pass';
  const usual = usualWords.get(cell);
  if (usual) return usual;
  const value = numberIn(cell);
  if (!Number.isNaN(value)) return typeOfNumber(value, scale);
  if (isMissing(cell)) return missing;
  // An x marks a like in a hand-kept sheet, and is the button for a pass in an app.
  const flag = /^x$/i.test(cell) ? undefined : readFlag(cell);
  // An event's type may be as long as `com.example.swipe.liked`.
  return flag === undefined
    ? (typeOfWord(cell.replace(/^[\w.-]{1,200}\./, '')) ?? unknownWord)
    : flag
      ? 'like'
      : 'pass';
}

function typeOfNumber(value: number, scale: Scale): SwipeType | Problem {
  // In a list of "from to time" edges, or a row that lost a cell, the time would count as a like.
  if (value >= mappingLimits.smallestEpoch) return notAVerdict;
  const isKnown = scale === 'signed' || (scale === 'flags' && [1, 0, -1].includes(value));
  if (!isKnown) return unknownCode;
  return value > 0 ? 'like' : 'pass';
}
