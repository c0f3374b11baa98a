import { expect, test } from 'vitest';
import { hashOf } from '../../stores/hash.ts';
import { KeyCache, UserSample } from '../../stores/key-cache.ts';

test('a crowded cache gives an id its own key or none, and always has the last', () => {
  const cache = new KeyCache(16);
  const ids = Array.from({ length: 500 }, (_, index) => String(index).padEnd(1 + (index % 39), 'x'));
  for (const [index, id] of ids.entries()) {
    cache.set(id, hashOf(id), BigInt(-index));
    expect(cache.get(id, hashOf(id))).toBe(BigInt(-index));
  }
  const wrong = ids.filter((id, index) => ![undefined, BigInt(-index)].includes(cache.get(id, hashOf(id))));
  expect(wrong).toEqual([]);
});

test('ids with one hash are told apart, and one that a slot can not hold is not kept', () => {
  const cache = new KeyCache(16);
  const ids = ['ana', 'an', 'a'.repeat(40), 'an\u0161'];
  for (const [index, id] of ids.entries()) cache.set(id, 7, BigInt(index));
  expect([...ids, 'anb'].map((id) => cache.get(id, 7))).toEqual([0n, 1n, undefined, undefined, undefined]);
});

test('a sample of users holds none that it was not given, also with the same key', () => {
  const sample = new UserSample(16);
  for (let key = 1n; key < 200n; key++) {
    sample.add(`a${key}`, key);
    expect([sample.has(`a${key}`, key), sample.has(`b${key}`, key), sample.has(`a${key}`, -key)]).toEqual([
      true,
      false,
      false,
    ]);
  }
});
