import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { matchId } from '../../schemas/ids.ts';
import { pairOf } from '../../schemas/pair.ts';
import { pairState } from '../../schemas/pair-rule.ts';
import { type Announced, announcementsFor } from '../../streams/matcher/announcements.ts';
import { block, erase, like, pass, rewind, startMs, superLike, timeAt, unblock, unmatch } from '../support/events.ts';
import { generateHistory, inBatches, redelivered } from '../support/histories.ts';
import { parsed } from '../support/interleaving.ts';
import { matchesBetween } from '../support/naive-model.ts';

const ana = 'ana';
const ben = 'ben';
const pair = pairOf(ana, ben);
const stateOf = (events, of = pair) => pairState(of, events.map(parsed));
const seconds = (ms: number) => (ms - startMs) / 1000;
const mutual = [like(ana, ben), like(ben, ana)];

describe('the rules, with the events a second apart from second 1', () => {
  test.for([
    ['1: one like is no match, however often', [like(ana, ben), like(ana, ben), superLike(ana, ben)], []],
    ['1: a rewind takes back a repeated like', [like(ana, ben), like(ana, ben), rewind(ana, ben), like(ben, ana)], []],
    ["1: a rewind leaves the other's like", [like(ana, ben), rewind(ben, ana), like(ben, ana)], ['3']],
    ['1: a like counts again after a rewind', [like(ana, ben), rewind(ana, ben), ...mutual], ['4']],
    ['2: a pass cancels no like', [like(ana, ben), pass(ana, ben), like(ben, ana), pass(ben, ana)], ['3']],
    ['2: a like after a pass counts', [pass(ana, ben), ...mutual], ['3']],
    ['3: a super like is a like', [superLike(ana, ben), like(ben, ana)], ['2']],
    ['3: a match outlasts rewinds, and keeps its time', [...mutual, rewind(ana, ben), ...mutual], ['2']],
    [
      '4: an unmatch is final',
      [...mutual, unmatch(ana, ben), block(ana, ben), unblock(ana, ben), ...mutual],
      ['2-3 unmatched'],
    ],
    [
      '4: an unmatch ends a match made just after it',
      [like(ana, ben), unmatch(ana, ben), like(ben, ana)],
      ['3-3 unmatched'],
    ],
    [
      '5: a block ends the match, and lifting it brings none back',
      [...mutual, block(ben, ana), unblock(ben, ana)],
      ['2-3 blocked'],
    ],
    ['5: a block voids earlier likes', [like(ana, ben), block(ben, ana), unblock(ben, ana), like(ben, ana)], []],
    [
      '5: a like during a block is void after it',
      [block(ben, ana), like(ana, ben), unblock(ben, ana), like(ben, ana)],
      [],
    ],
    [
      '5: each lifts only their own block',
      [block(ana, ben), block(ben, ana), unblock(ben, ana), unblock(ben, ana), ...mutual],
      [],
    ],
    [
      '5: one unblock lifts a repeated block',
      [...mutual, block(ana, ben), block(ana, ben), unblock(ana, ben), ...mutual],
      ['2-3 blocked', '7'],
    ],
    ['6: an erase ends the match for good', [...mutual, erase(ben), ...mutual], ['2-3 erased']],
  ])('%s', ([, events, expected]) => {
    const { ended, match } = stateOf(events.map((event, index) => ({ ...event, occurred_at: timeAt(index + 1) })));
    const past = ended.map(({ atMs, endedAtMs, reason }) => `${seconds(atMs)}-${seconds(endedAtMs)} ${reason}`);
    expect(match ? [...past, `${seconds(match.atMs)}`] : past).toEqual(expected);
  });

  test('an event that comes twice counts once, at its earliest time', () => {
    const twice = [1, 3].map((second) => ({ ...like(ana, ben, second), event_id: 'x' }));
    expect(stateOf([...twice, rewind(ana, ben, 2), like(ben, ana, 4)]).match).toBeUndefined();
  });
});

describe('announcements', () => {
  const first = matchId(pair, 1);
  const second = matchId(pair, 2);
  const at = (second: number) => startMs + second * 1000;
  const told = { version: 1, match: { id: first, atMs: at(20) } };
  const likes = [like(ana, ben, 10), like(ben, ana, 20)];
  const ended = (reason, second) => ({ type: 'match_ended', version: 2, matchId: first, reason, atMs: at(second) });

  test.for([
    [
      'a new match is created',
      { version: 0 },
      likes,
      [{ type: 'match_created', version: 1, matchId: first, atMs: at(20) }],
    ],
    ['a known match is not told again', told, likes, []],
    ['a match that ended before it was told is never told', { version: 0 }, [...likes, block(ana, ben, 30)], []],
    ['an end has its reason and time', told, [...likes, unmatch(ana, ben, 30)], [ended('unmatched', 30)]],
    ['a match that never held is retracted now', told, [...likes, rewind(ana, ben, 15)], [ended('retracted', 99)]],
    ['an erase is the reason even with the likes gone', told, [erase(ana, 30)], [ended('erased', 30)]],
    ['an erase from before the match retracts it', told, [...likes, erase(ana, 5)], [ended('retracted', 99)]],
    [
      'a wrong time is corrected',
      told,
      [...likes, like(ben, ana, 15)],
      [{ type: 'match_corrected', version: 2, matchId: first, atMs: at(15), previousMatchedAtMs: at(20) }],
    ],
    [
      'the old match ends before the next begins',
      told,
      [...likes, block(ana, ben, 30), unblock(ana, ben, 31), like(ana, ben, 32), like(ben, ana, 33)],
      [ended('blocked', 30), { type: 'match_created', version: 3, matchId: second }],
    ],
  ])('%s', ([, known, events, expected]) => {
    expect(announcementsFor(known, stateOf(events), at(99))).toMatchObject(expected);
  });
});

describe('generated histories', () => {
  const two = pairOf('ana.0', 'Ben.0');
  const options = { seed: 20260101, numRuns: 2_000 };
  const histories = fc
    .tuple(fc.noBias(fc.nat()), fc.integer({ min: 1, max: 60 }))
    .map(([seed, eventsPerCircle]) => generateHistory(seed, { peoplePerCircle: 2, eventsPerCircle }));
  const iso = (ms: number) => new Date(ms).toISOString();
  const asModel = ({ id, atMs, reason, endedAtMs }) => ({
    match_id: id,
    user_a: two.a,
    user_b: two.b,
    matched_at: iso(atMs),
    ended: reason && { reason, at: iso(endedAtMs) },
  });

  test('shuffled and repeated, they give the matches of the naive model, ended ones too', () => {
    const seen = new Set<string>();
    const property = fc.property(histories, fc.nat(), (history, seed) => {
      const { ended, match } = stateOf(redelivered(history, seed), two);
      const expected = matchesBetween(history, two.a, two.b);
      expect((match ? [...ended, match] : ended).map(asModel)).toEqual(expected);
      for (const [index, one] of expected.entries()) seen.add(`${index + 1} ${one.ended?.reason ?? 'standing'}`);
    });
    fc.assert(property, options);
    // Else the generator has grown too tame to prove anything.
    expect([...seen]).toEqual(expect.arrayContaining(['2 unmatched', '2 blocked', '2 erased', '3 standing']));
  });

  test('order does not matter even when events share a time and an id', () => {
    const property = fc.property(histories, fc.nat(), (history, seed) => {
      const tied = history.map((event, index) => ({ ...event, event_id: 'x', occurred_at: timeAt(index % 2) }));
      expect(stateOf(redelivered(tied, seed), two)).toEqual(stateOf(tied, two));
    });
    fc.assert(property, { ...options, numRuns: 300 });
  });

  function expectToFollow(known: Announced, { type, version, matchId, previousMatchedAtMs }) {
    expect(version).toBe(known.version + 1);
    expect(previousMatchedAtMs).toBe(known.match?.atMs);
    expect(known.match?.id).toBe(type === 'match_created' ? undefined : matchId);
  }

  function knownAfter({ version, reason, matchId, atMs }): Announced {
    return { version, match: reason ? undefined : { id: matchId, atMs } };
  }

  test('announcements made as they arrive are numbered without gaps, and add up to the final match', () => {
    const property = fc.property(histories, fc.nat(), (history, seed) => {
      const arrived = [];
      let known: Announced = { version: 0 };
      for (const batch of inBatches(redelivered(history, seed), 8)) {
        arrived.push(...batch);
        for (const one of announcementsFor(known, stateOf(arrived, two), 0)) {
          expectToFollow(known, one);
          known = knownAfter(one);
        }
      }
      const standing = matchesBetween(history, two.a, two.b).find(({ ended }) => !ended);
      expect(known.match && asModel(known.match)).toEqual(standing);
    });
    fc.assert(property, { ...options, numRuns: 500 });
  });
});
