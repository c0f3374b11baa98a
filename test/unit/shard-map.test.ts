import { expect, test } from 'vitest';
import { bucketCount, ShardMap } from '../../stores/postgres/shards/map.ts';
import { bucketOfDirection, bucketOfUser, directionKey, directionKeysIn } from '../../streams/matcher/event-keys.ts';

const buckets = [...Array(bucketCount).keys()];

test('shards that are added one by one stay even, and whatever is read is written a step before and after', () => {
  let map = ShardMap.even(1, 0);
  for (let shards = 2; shards <= 12; shards++) {
    const steps = [map];
    for (map = map.grown(0); map.step; map = map.advanced(0)) steps.push(map);
    steps.push(map);
    for (const [index, later] of steps.slice(1).entries()) {
      const earlier = steps[index];
      expect(later.version).toBeGreaterThan(earlier.version);
      const unwritten = (reader, writer) =>
        buckets.filter((one) => !writer.writersOf(one).includes(reader.ownerOf(one)));
      expect([unwritten(earlier, later), unwritten(later, earlier)]).toEqual([[], []]);
    }
    const sizes = map.members.map((shard) => map.bucketsOf(shard).length);
    expect([sizes.length, Math.max(...sizes) - Math.min(...sizes) <= 1]).toEqual([shards, true]);
    expect(buckets.filter((one) => ![steps[0].ownerOf(one), shards - 1].includes(map.ownerOf(one)))).toEqual([]);
  }
});

test("a user's events lie in their bucket's range of keys", () => {
  for (let user = 0; user < 5_000; user++) {
    const key = directionKey(`u${user}`, `v${user}`);
    const bucket = bucketOfUser(`u${user}`);
    const [first, last] = directionKeysIn(bucket);
    expect([bucketOfDirection(key), key >= first && key <= last]).toEqual([bucket, true]);
  }
});
