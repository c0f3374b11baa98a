import type { SwipeType } from '../../schemas/events.ts';
import { isMissing } from './cells.ts';
import { importLimits } from './limits.ts';
import { Problem, shown } from './problem.ts';

// The last words for like and pass are TRUE and FALSE as spreadsheets save them in other languages.
const words: Record<SwipeType, string> = {
  like: 'like liked yes y true t right swiperight rightswipe wahr vrai verdadero verdadeiro vero waar',
  pass: 'pass passed no n false f left swipeleft leftswipe dislike disliked nope skip falsch faux falso onwaar',
  super_like: 'superlike superliked super',
  rewind: 'rewind undo',
};

const typeByWord = new Map<string, SwipeType>([
  ...Object.entries(words).flatMap(([type, list]) => list.split(' ').map((word) => [word, type as SwipeType] as const)),
  ['1', 'like'],
  ['0', 'pass'],
  ['-1', 'pass'],
]);

const number = /^[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?$/;

export function readSwipeType(cell: string): SwipeType | Problem {
  const usual = typeByWord.get(cell);
  if (usual) return usual;
  const text = cell.toLowerCase().replace('−', '-');
  if (number.test(text)) {
    const value = Number(text.replace(',', '.'));
    // In a list of "from to time" edges, or a row that lost a cell, the time would count as a like.
    if (value >= importLimits.smallestEpoch) return new Problem(`like value ${shown(cell)} looks like a time or an id`);
    return value > 0 ? 'like' : 'pass';
  }
  if (isMissing(cell)) return new Problem('like value is missing');
  const word = typeByWord.get(text.replace(/(?<=[a-z])[ _-](?=[a-z])/g, ''));
  return word ?? new Problem(`like value ${shown(cell)} is not known (use like/pass, yes/no, true/false or a number)`);
}
