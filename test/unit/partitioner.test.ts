import { createRequire } from 'node:module';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { partitionOf } from '../../stores/kafka/partitioner.ts';

const murmur2 = createRequire(import.meta.url)('kafkajs/src/producer/partitioners/default/murmur2');

test("a key goes to the partition that Java's producer picks", () => {
  expect(partitionOf(Buffer.from('100:48069'), 12)).toBe(9);
  fc.assert(
    fc.property(fc.string(), fc.integer({ min: 1, max: 512 }), (key, partitions) => {
      expect(partitionOf(Buffer.from(key), partitions)).toBe((murmur2(key) & 0x7fffffff) % partitions);
    }),
    { seed: 1 },
  );
});
