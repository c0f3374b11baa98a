import { describe, expect, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import { DatedBlooms } from '../../projections/seen/bloom.ts';

describe.for([
  { count: 256, days: 1 },
  { count: 21_760, days: 1 }, // Fills four filters to the brim.
  { count: 20_000, days: 1_000 },
])('$count swipes over $days days', ({ count, days }) => {
  const written = new DatedBlooms();
  const ids = Array.from({ length: count }, (_, n) => String(n));
  for (const [n, id] of ids.entries()) written.add(id, Math.floor((n * days * dayMs) / count));
  const blooms = new DatedBlooms(written.toBuffer());

  test('are all found', () => {
    expect(ids.filter((id) => !blooms.has(id))).toEqual([]);
  });

  test('give at most 0.01% false hits', () => {
    const tries = 1_000_000;
    let hits = 0;
    for (let n = count; n < count + tries; n++) if (blooms.has(String(n))) hits++;
    expect(hits / tries).toBeLessThanOrEqual(0.0001);
  });
});

function twoFriends() {
  const blooms = new DatedBlooms();
  blooms.add('old-friend', dayMs);
  blooms.add('new-friend', 200 * dayMs);
  return blooms;
}

const foundIn = (blooms: DatedBlooms, sinceMs?: number) =>
  ['old-friend', 'new-friend'].filter((id) => blooms.has(id, sinceMs));

test('the stored form holds no id', () => {
  expect(twoFriends().toBuffer().includes('friend')).toBe(false);
});

test('a look-up skips the filters from before its date', () => {
  expect(foundIn(twoFriends(), 100 * dayMs)).toEqual(['new-friend']);
});

test('old filters are dropped by date', () => {
  const blooms = twoFriends();
  expect(blooms.dropBefore(dayMs)).toBe(false);
  expect(blooms.dropBefore(100 * dayMs)).toBe(true);
  expect(foundIn(blooms)).toEqual(['new-friend']);
});

test('nothing is stored once every filter is dropped', () => {
  const blooms = twoFriends();
  blooms.dropBefore(300 * dayMs);
  expect(blooms.toBuffer()).toHaveLength(0);
});
