import { hash } from 'node:crypto';
import { Command } from 'ioredis';
// These numbers place what users have stored. If one changes, their data is no longer found.
import { expect, test } from 'vitest';
import { bucketOf, userTags } from '../../projections/core/buckets.ts';
import { pageOf } from '../../projections/signals/pages.ts';
import { hashOf } from '../../stores/hash.ts';
import { bucketOfKey, bucketOfUser, keysIn, userKey } from '../../stores/user-key.ts';
import { directionKey, directionKeysOf, fingerprintOf, inKeyOrder } from '../../streams/matcher/event-keys.ts';

const like = { type: 'like', actor: 'ana', target: 'ben', id: 'e1', atMs: 1 };

test('hashes keep their values', () => {
  expect([hashOf('ana'), bucketOf('ana'), directionKey('ana', 'ben'), fingerprintOf(like)]).toEqual([
    2146483282,
    userTags[18],
    2250750866787750,
    2905843157943773,
  ]);
});

test("an actor's events lie in one range of keys", () => {
  const [first, last] = directionKeysOf('ana');
  const keys = Array.from({ length: 1_000 }, (_, index) => directionKey('ana', String(index)));
  expect(keys.filter((key) => key < first || key > last)).toEqual([]);
});

test('events that differ in type, people or id have different fingerprints', () => {
  const ids = Array.from({ length: 300_000 }, (_, index) => ({ ...like, id: `@0:${index.toString(36)}` }));
  const events = [...ids, like, { ...like, type: 'rewind' }, { ...like, actor: 'cho' }, { ...like, target: 'cho' }];
  expect(new Set(events.map(fingerprintOf)).size).toBe(events.length);
});

test("an event's time makes no difference to its fingerprint", () => {
  expect(fingerprintOf({ ...like, atMs: 2 })).toBe(fingerprintOf(like));
});

test.each([0, 1, 4_096])("%i events are put in their keys' order, also where many share a user or a pair", (count) => {
  const events = Array.from({ length: count }, (_, index) => ({
    ...like,
    actor: `u${index % 3}`,
    target: `t${index % 700}`,
    id: `e${index}`,
  }));
  const keyOf = (event) => BigInt(directionKey(event.actor, event.target)) * 2n ** 52n + BigInt(fingerprintOf(event));
  const expected = events.toSorted((one, other) => (keyOf(one) < keyOf(other) ? -1 : 1));
  expect(Array.from(inKeyOrder(events).order, (index) => events[index])).toEqual(expected);
});

test("a user's key is their bucket and a part of their id's SHA-256", () => {
  expect([userKey('ana'), bucketOfKey(userKey('ana'))]).toEqual([9211191025762725194n, bucketOfUser('ana')]);
});

test('the keys of a bucket are one range', () => {
  for (const user of Array.from({ length: 5_000 }, (_, index) => `user${index}`)) {
    const [first, last] = keysIn(bucketOfUser(user));
    expect(userKey(user) >= first && userKey(user) <= last, user).toBe(true);
  }
});

test('the hash tags keep their names', () => {
  expect(hash('md5', userTags.join())).toBe('4c88d373bc2710829eb7a15c6fe71d3d');
});

// As `redis-cli --cluster create` shares the slots out, which ioredis computes.
test.each([...Array.from({ length: 14 }, (_, index) => index + 3), 32, 64])(
  'the fullest of %i primaries holds at most 1.2 times the mean of the users',
  (primaries) => {
    const slots = new Map(
      userTags.map((tag) => [tag, new Command('get', [`requite:seen_v2_0:{${tag}}:tail:ana`]).getSlot()]),
    );
    const ends = Array.from({ length: primaries }, (_, index) => Math.round(((index + 1) * 16_384) / primaries));
    const users = new Array(primaries).fill(0);
    for (let user = 0; user < 200_000; user++)
      users[ends.findIndex((end) => slots.get(bucketOf(`user${user}`)) < end)]++;
    expect(Math.max(...users) / (200_000 / primaries)).toBeLessThanOrEqual(1.2);
  },
);

test("a numbered id lies in its event's fingerprint, under the type", () => {
  const fingerprints = ['like', 'rewind'].map((type) => fingerprintOf({ ...like, type, id: '~123456789ab' }));
  expect(fingerprints.map((one) => one.toString(16))).toEqual(['16c123456789ab', '172123456789ab']);
});

test('signals lie in the page that they always did', () => {
  expect(pageOf('ana')).toEqual({ tag: bucketOf('ana'), name: 'page:1' });
});
