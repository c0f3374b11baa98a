import type { Fields } from './fields.ts';
import { profileFields } from './profile-fields.ts';

/** The fields that limit who sees whom. Left out by a slip, they would show someone more widely than they chose. */
const limitingFields = ['visibility', 'seeking', 'age_min', 'age_max', 'radius_km'] as const;

/** Names that are too far off to be typing slips, and mean nothing else. */
const otherNames: Record<string, string> = {
  visible: 'visibility',
  radius: 'radius_km',
  seek: 'seeking',
  seeks: 'seeking',
};

const wordsOf = (name: string): string[] =>
  name
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .match(/[a-z\d]+/g) ?? [];

/** The first unknown field that was probably meant as a limiting one which is absent. */
export function findNearMiss(fields: Fields): { given: string; meant: string } | undefined {
  const absent = limitingFields.filter((name) => fields[name] === undefined);
  for (const given of Object.keys(fields).filter((name) => !Object.hasOwn(profileFields, name))) {
    const [meant] = absent
      .filter((name) => isNearMiss(given, name))
      .sort((one, other) => slipsFrom(given, one) - slipsFrom(given, other));
    if (meant) return { given, meant };
  }
  return undefined;
}

export function isNearMiss(given: string, name: string): boolean {
  const mostSlips = name.length > 7 ? 2 : 1;
  if (given.length > 2 * name.length) return false;
  const letters = lettersOf(given);
  // Each slip brings in one foreign letter at most. This spares nearly every other name the edit distance.
  const foreign = [...letters].filter((letter) => !name.includes(letter)).length;
  return otherNames[letters] === name || (foreign <= mostSlips && slipsFrom(given, name) <= mostSlips);
}

const lettersOf = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, '');

/** Case, separators and the order of two words count for nothing. */
function slipsFrom(given: string, name: string): number {
  const words = wordsOf(given);
  if (otherNames[words.join('')] === name) return 0;
  const target = wordsOf(name).join('');
  return Math.min(editDistance(words.join(''), target), editDistance(words.toReversed().join(''), target));
}

/** Letters added, dropped, changed, or swapped with their neighbour. */
function editDistance(one: string, other: string): number {
  const rows = [Array.from({ length: other.length + 1 }, (_, column) => column)];
  for (let row = 1; row <= one.length; row++) {
    const above = rows[row - 1]!;
    const current = [row];
    for (let column = 1; column <= other.length; column++) {
      const change = above[column - 1]! + Number(one[row - 1] !== other[column - 1]);
      const isSwap = row > 1 && column > 1 && one[row - 1] === other[column - 2] && one[row - 2] === other[column - 1];
      const swap = isSwap ? rows[row - 2]![column - 2]! + 1 : change;
      current.push(Math.min(above[column]! + 1, current[column - 1]! + 1, change, swap));
    }
    rows.push(current);
  }
  return rows.at(-1)!.at(-1)!;
}
