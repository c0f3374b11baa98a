import { describe, expect, test } from 'vitest';
import { bucketCount, ShardMap } from '../../stores/postgres/shards/map.ts';
import { bucketOfUser } from '../../stores/user-key.ts';
import { bucketOfDirection, directionKey, directionKeysIn } from '../../streams/matcher/event-keys.ts';

const buckets = [...Array(bucketCount).keys()];

describe('as shards are added one by one', () => {
  const growths = [];
  let map = ShardMap.even(1, 0);
  for (let shards = 2; shards <= 12; shards++) {
    const steps = [map];
    for (map = map.grown(0); map.step; map = map.advanced(0)) steps.push(map);
    steps.push(map);
    growths.push({ shards, steps, before: steps[0], after: map });
  }
  const changes = growths.flatMap(({ steps }) =>
    steps.slice(1).map((later, index) => ({ earlier: steps[index], later })),
  );

  test('each step raises the version', () => {
    for (const { earlier, later } of changes) expect(later.version).toBeGreaterThan(earlier.version);
  });

  test('whatever is read is written a step before and after', () => {
    const unwritten = (reader, writer) => buckets.filter((one) => !writer.writersOf(one).includes(reader.ownerOf(one)));
    for (const { earlier, later } of changes) {
      expect(unwritten(earlier, later)).toEqual([]);
      expect(unwritten(later, earlier)).toEqual([]);
    }
  });

  test('they stay even', () => {
    for (const { shards, after } of growths) {
      const sizes = after.members.map((shard) => after.bucketsOf(shard).length);
      expect(sizes).toHaveLength(shards);
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
    }
  });

  test('buckets move only to the new shard', () => {
    for (const { shards, before, after } of growths) {
      expect(buckets.filter((one) => ![before.ownerOf(one), shards - 1].includes(after.ownerOf(one)))).toEqual([]);
    }
  });
});

test("a user's events lie in their bucket's range of keys", () => {
  for (let user = 0; user < 5_000; user++) {
    const key = directionKey(`u${user}`, `v${user}`);
    const bucket = bucketOfUser(`u${user}`);
    const [first, last] = directionKeysIn(bucket);
    expect([bucketOfDirection(key), key >= first && key <= last]).toEqual([bucket, true]);
  }
});
