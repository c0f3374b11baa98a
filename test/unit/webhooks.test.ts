import fc from 'fast-check';
import { expect, test } from 'vitest';
import { resolveSettings } from '../../stores/settings.ts';
import { bookmarkIn, bookmarkOf, commitOf, isOwed } from '../../webhooks/bookmark.ts';
import { webhookLimits } from '../../webhooks/limits.ts';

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
