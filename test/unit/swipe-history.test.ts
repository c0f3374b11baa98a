import fc from 'fast-check';
import { expect, test } from 'vitest';
import { likerPacking, newestLikers } from '../../projections/likes/likers.ts';
import {
  type Entry,
  eachEntry,
  eventOf,
  historyPacking,
  packEntry,
  unpackEntries,
} from '../../projections/seen/entries.ts';
import { standingSwipes } from '../../projections/seen/standing-swipes.ts';
import { buildIndex, slotIn, stepsIn } from '../../projections/seen/step-index.ts';
import { byOther, stepsOf, withEntries } from '../../projections/seen/steps.ts';
import { shuffle } from '../../reads/ranking/order.ts';
import { inOrder } from '../../schemas/event-order.ts';
import { idFromPosition, idFromTime } from '../../schemas/ids.ts';
import { isSwipeType } from '../../schemas/pair-event.ts';
import { sequenceInLog } from '../../schemas/sequence.ts';
import { ByteWriter } from '../../stores/bytes.ts';
import { inChunks } from '../../stores/chunks.ts';
import { seededRandom } from '../../stores/random.ts';
import { userKey } from '../../stores/user-key.ts';

const seeded = { seed: 18, numRuns: 2_000 };

/** Few times and ids, so that ties and repeats are common. */
const events = fc.array(
  fc
    .record({
      type: fc.constantFrom('like', 'super_like', 'pass', 'pass', 'rewind', 'block', 'unblock'),
      other: fc.constantFrom('ben', 'cho'),
      byOther: fc.boolean(),
      atMs: fc.constantFrom(0, 1, 2, 3, 1_800_000_000_000),
      id: fc.constantFrom('a', 'b', '7', '12', '@c', '@#x', 'time', 'position', 'x'.repeat(128)),
      offset: fc.option(fc.constantFrom(0, 1, 300, 2 ** 39), { nil: undefined }),
      partition: fc.constantFrom(0, 3),
    })
    .map(({ type, other, byOther, atMs, id, offset, partition }) => ({
      type,
      ...(byOther && type.endsWith('block') ? { actor: other, target: 'ana' } : { actor: 'ana', target: other }),
      atMs,
      sequence: offset === undefined ? undefined : sequenceInLog({ partition, offset }),
      id: { time: idFromTime(atMs), position: idFromPosition({ partition, offset: offset ?? 0 }) }[id] ?? id,
    })),
  { maxLength: 14 },
);

function entriesOf(given) {
  const entries: Entry[] = [];
  for (const event of given) eachEntry(event, (user, entry) => user === 'ana' && entries.push(entry));
  return entries;
}

function tailOf(entries: Entry[]) {
  const bytes = new ByteWriter();
  for (const entry of entries) packEntry(bytes, entry);
  return bytes.written();
}

/** The chunks after each tail has been flushed in turn. */
function flushed(packing, tails) {
  return tails.reduce((stored, tail) => {
    const { added, removed } = packing.merge(tail, stored);
    return stored.filter((chunk) => !removed.includes(chunk)).concat(added);
  }, []);
}

const joined = (chunks) => Buffer.concat(chunks.map(({ data }) => data));
const outline = (steps) => steps.map(({ type, isOwn, atMs }) => `${type} ${isOwn} ${atMs}`);
const withBen = (entries: Entry[]) => byOther(entries).get(userKey('ben')) ?? [];

test('entries come out of a tail as they went in', () => {
  fc.assert(
    fc.property(events, (given) => void expect(unpackEntries(tailOf(entriesOf(given)))).toEqual(entriesOf(given))),
    seeded,
  );
});

test('chunks hold every entry once, however the tails are cut and repeated', () => {
  const text = (entry: Entry) => Object.values(entry).join();
  fc.assert(
    fc.property(events, events, (first, second) => {
      const stored = flushed(historyPacking, [first, second, first].map(entriesOf));
      expect(unpackEntries(joined(stored)).map(text).sort()).toEqual(
        [...new Set(entriesOf([...first, ...second]).map(text))].sort(),
      );
    }),
    seeded,
  );
});

test('packed swipes are in the order of the events themselves, without their repeats', () => {
  fc.assert(
    fc.property(events, (given) => {
      const expected = inOrder(given.filter(({ type, target }) => target === 'ben' && isSwipeType(type)));
      const swipes = stepsOf(withBen(entriesOf(given))).filter(({ type }) => isSwipeType(type));
      expect(outline(swipes)).toEqual(outline(expected.map((event) => ({ ...event, isOwn: true }))));
    }),
    seeded,
  );
});

test('an index and a tail give what the whole entries do, unless they say that they can not tell', () => {
  const told = [];
  fc.assert(
    fc.property(events, events, fc.nat(3), (first, second, repeats) => {
      const tail = withBen(entriesOf([...second.slice(0, 2), ...first.slice(0, repeats)]));
      const key = userKey('ben');
      const steps = withEntries(stepsIn(slotIn(buildIndex(entriesOf(first), 0), key), key), tail);
      if (!steps) return;
      told.push(tail.length > 0 && steps.length > tail.length);
      expect(outline(standingSwipes(steps))).toEqual(
        outline(standingSwipes(stepsOf(withBen(entriesOf(first)).concat(tail)))),
      );
    }),
    { ...seeded, numRuns: 10_000 },
  );
  expect(told.filter(Boolean).length).toBeGreaterThan(500);
});

test('an event that is read from a history packs as it did, so it is a repeat in another region', () => {
  fc.assert(
    fc.property(events, (given) => {
      const entries = withBen(entriesOf(given));
      expect(entriesOf(entries.map((entry) => eventOf(entry, 'ana', 'ben')))).toEqual(entries);
    }),
    seeded,
  );
});

test('an index of 20,000 people finds each of them, and nobody else, in 17 bytes a person', () => {
  const others = Array.from({ length: 40_000 }, (_, n) => `user${n}`);
  const swipes = others
    .slice(0, 20_000)
    .map((target, atMs) => ({ type: 'pass', actor: 'ana', target, atMs, id: target }));
  const index = buildIndex(entriesOf(swipes), 0);
  expect(others.map(userKey).map((key) => stepsIn(slotIn(index, key), key).length)).toEqual(
    others.map((_, n) => Number(n < 20_000)),
  );
  expect(index.length / 20_000).toBeLessThan(17);
});

test('chunks of likers give the newest 500 in any order, and never hold more than twice as many', () => {
  const random = seededRandom(3);
  const likers = Array.from({ length: 6_000 }, (_, n) => ({
    key: userKey(`user${Math.floor(random() * 1_500)}`),
    atMs: 1000 * Math.floor(n / 2 + random() * 400),
  }));
  const expected = newestLikers(likers);
  for (const order of [likers, likers.toReversed(), shuffle([...likers], random)]) {
    const held = likerPacking.unpack(joined(flushed(likerPacking, [...inChunks(order, 90)])));
    expect(newestLikers(held)).toEqual(expected);
    expect(held.length).toBeLessThanOrEqual(1_000);
  }
  expect(expected).toHaveLength(500);
});
