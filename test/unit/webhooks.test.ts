import fc from 'fast-check';
import { expect, test } from 'vitest';
import { resolveSettings } from '../../stores/settings.ts';
import { bookmarkIn, bookmarkOf, commitOf, isOwed, owedByBoth } from '../../webhooks/bookmark.ts';
import { webhookLimits } from '../../webhooks/limits.ts';
import { retryAfterMsOf } from '../../webhooks/receiver.ts';

test('by default the first retry comes within 5 s, and the last after more than a day', () => {
  const waits = resolveSettings({}).webhookRetrySeconds;
  expect(waits[0] * (1 + webhookLimits.retryJitter) + webhookLimits.pollMs / 1000).toBeLessThan(5);
  expect(waits.reduce((sum, seconds) => sum + seconds)).toBeGreaterThan(86_400);
});

test("a bookmark fits Kafka's limit, owes all that is pending, and is exact while the ranges are few", () => {
  const base = 10 ** 12;
  fc.assert(
    fc.property(fc.uniqueArray(fc.nat(1_000), { maxLength: 400, size: 'max' }), (given) => {
      const offsets = given.map((one) => base + 2 * one).sort();
      const next = base + 3_000;
      const commit = commitOf(
        bookmarkOf(
          next,
          offsets.map((offset) => [offset, offset + 1]),
        ),
      );
      const bookmark = bookmarkIn(commit);

      expect(commit.metadata.length).toBeLessThan(4_096);
      expect(commit.offset).toBe(offsets[0] ?? next);
      expect([...offsets, next].every((offset) => isOwed(bookmark, offset))).toBe(true);
      expect(offsets.some((offset) => isOwed(bookmark, offset + 1))).toBe(
        offsets.length > webhookLimits.bookmarkRanges,
      );
    }),
    { seed: 15 },
  );
});

test('an offset that an operator has set owes all from there on', () => {
  expect(bookmarkIn({ offset: 7, metadata: '' })).toEqual({ next: 7, pending: [] });
});

test.for([
  [{ 'retry-after': '10' }, 10_000],
  [{ 'retry-after': 'Sat, 02 Jan 2027 12:00:30 GMT', date: 'Sat, 02 Jan 2027 12:00:00 GMT' }, 30_000],
  [{ 'retry-after': '99999999999' }, 86_400_000],
  [{ 'retry-after': 'soon' }, undefined],
  [{ 'retry-after': '-5' }, undefined],
  [{}, undefined],
])('the headers %j ask for a wait of %s ms', ([headers, ms]) => {
  expect(retryAfterMsOf(headers)).toBe(ms);
});

test('two bookmarks together owe what each of them does', () => {
  const one = {
    next: 20,
    pending: [
      [2, 9],
      [15, 18],
    ],
  };
  const other = {
    next: 16,
    pending: [
      [0, 4],
      [8, 12],
    ],
  };
  const both = owedByBoth(one, other);
  for (let offset = 0; offset < 25; offset++)
    expect(isOwed(both, offset)).toBe(isOwed(one, offset) && isOwed(other, offset));
});
