import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { blockTypes, swipeTypes } from '../../schemas/avro-types.ts';
import { compareEvents, inOrder } from '../../schemas/event-order.ts';
import { matchId } from '../../schemas/ids.ts';
import { parseBlock, parseSwipe } from '../../schemas/pair-event.ts';
import { pairState } from '../../schemas/pair-rule.ts';
import { isReportType } from '../../schemas/report.ts';
import { sequenceInFile, sequenceInLog } from '../../schemas/sequence.ts';
import { pairOf } from '../faults/checker/events.ts';
import { block, like, rewind, startMs, unblock, unmatch } from '../support/events.ts';
import { parsed } from '../support/interleaving.ts';

const pair = pairOf('ana', 'ben');
const stateAfter = (...events: object[]) => pairState(pair, events.map(parsed));
const withId = (event: object, event_id: string | number) => ({ ...event, event_id });

/** As one producer batch on a partition: no times of their own, and ids that sort backwards. */
function inOneBatch(events: object[], partitionOf = (_: number) => 0) {
  return events.map((event, offset) => {
    const parse = 'swiper_id' in event ? parseSwipe : parseBlock;
    return parse(
      { ...event, event_id: `id-${9 - offset}` },
      { partition: partitionOf(offset), offset, timestampMs: startMs },
    );
  });
}

const asRows = (...events: object[]) =>
  events.map((event, line) => ({ ...parsed(event), sequence: sequenceInFile(line) }));

describe('among events with the same time', () => {
  test.each([
    ['block, unblock, block', [block, unblock, block], true],
    ['block, unblock', [block, unblock], false],
  ])("the log's order holds for %s", (_, acts, isBlocked) => {
    const events = inOneBatch(acts.map((act) => act('ana', 'ben')));
    expect(pairState(pair, events.toReversed()).blocks.has('ana')).toBe(isBlocked);
  });

  test.each([
    ['like, rewind', [like, rewind], false],
    ['rewind, like', [rewind, like], true],
  ])("the log's order holds for %s", (_, acts, stands) => {
    expect(pairState(pair, inOneBatch(acts.map((act) => act('ana', 'ben')))).likes.has('ana')).toBe(stands);
  });

  test.each([0, 1])('an unblock on another partition lifts no block on partition %i', (partition) => {
    const events = inOneBatch([block('ana', 'ben'), unblock('ana', 'ben')], (offset) => offset ^ partition);
    expect(pairState(pair, events).blocks.has('ana')).toBe(true);
  });

  test.each([
    [9, 10, true],
    [10, 9, false],
    ['09', '10', true],
    ['9007199254740993', '9007199254740992', false],
    ['z', 'a', true],
    ['a', 'z', true],
    [10, 'a', true],
    ['z', 9, true],
  ])('an unblock with the id %s and a block with %s leave it blocked: %s', (unblockId, blockId, isBlocked) => {
    const state = stateAfter(withId(unblock('ana', 'ben', 1), unblockId), withId(block('ana', 'ben', 1), blockId));
    expect(state.blocks.has('ana')).toBe(isBlocked);
  });

  test('a rewind comes last where nothing tells', () => {
    expect(stateAfter(withId(like('ana', 'ben', 1), 'z'), withId(rewind('ana', 'ben', 1), 'a')).likes.size).toBe(0);
  });

  test.each([
    ['rewind, like', [rewind, like], true],
    ['like, rewind', [like, rewind], false],
    ['like, rewind, like', [like, rewind, like], true],
  ])("a file's rows count in their order: %s", (_, acts, stands) => {
    const rows = asRows(...acts.map((act) => act('ana', 'ben', 1)));
    expect(pairState(pair, [...rows, ...rows]).likes.has('ana')).toBe(stands);
  });
});

describe('the order', () => {
  const anyEvent = fc.record({
    type: fc.constantFrom(...swipeTypes, ...blockTypes.filter((type) => !isReportType(type))),
    actor: fc.constantFrom('ana', 'ben'),
    target: fc.constant('cho'),
    atMs: fc.constantFrom(1, 1, 1, 2),
    id: fc.constantFrom('9', '10', '1a', '010', 'a', '@t1', '@0:11', '-1', '9007199254740993'),
    sequence: fc.constantFrom(
      undefined,
      undefined,
      0,
      5,
      sequenceInLog({ partition: 1, offset: 0 }),
      sequenceInFile(1),
    ),
  });
  const options = { seed: 14, numRuns: 20_000 };

  test('tells any two different events apart, the same way round from both sides', () => {
    fc.assert(
      fc.property(anyEvent, anyEvent, (one, other) => {
        expect(Math.sign(compareEvents(one, other)) + Math.sign(compareEvents(other, one))).toBe(0);
        expect(compareEvents(one, other) === 0).toBe(JSON.stringify(one) === JSON.stringify(other));
      }),
      options,
    );
  });

  test('has no circles', () => {
    fc.assert(
      fc.property(anyEvent, anyEvent, anyEvent, (a, b, c) => {
        fc.pre(compareEvents(a, b) < 0 && compareEvents(b, c) < 0);
        return compareEvents(a, c) < 0;
      }),
      options,
    );
  });

  test('picks the same copy of an event, whichever came first', () => {
    fc.assert(
      fc.property(fc.array(anyEvent, { maxLength: 30 }), (events) => {
        expect(inOrder(events.toReversed())).toEqual(inOrder(events));
      }),
      { ...options, numRuns: 1_000 },
    );
  });
});

describe('an unmatch', () => {
  const likes = [like('ana', 'ben', 0), like('ben', 'ana', 1_000)];
  const naming = (match_id: string, seconds: number) => ({ ...unmatch('ana', 'ben', seconds), match_id });
  const secondMatch = [
    ...likes,
    block('ana', 'ben', 2_000),
    unblock('ana', 'ben', 2_001),
    like('ana', 'ben', 2_002),
    like('ben', 'ana', 2_003),
  ];

  test.each([2, 300])('ends a match made %i s after it, at the time of the match', (seconds) => {
    const { match, ended } = stateAfter(...likes, unmatch('ana', 'ben', 1_000 - seconds));
    expect(match).toBeUndefined();
    expect(ended).toMatchObject([{ reason: 'unmatched', endedAtMs: startMs + 1_000_000 }]);
  });

  test('leaves a match made later than that', () => {
    expect(stateAfter(...likes, unmatch('ana', 'ben', 699)).match).toBeDefined();
  });

  test.each([-100_000, 5_000])('ends the match that it names, timed at %i s', (seconds) => {
    expect(stateAfter(...likes, naming(matchId(pair, 1).toUpperCase(), seconds)).unmatched).toBe(true);
  });

  test('leaves a later match than the one that it names', () => {
    expect(stateAfter(...secondMatch, naming(matchId(pair, 1), 3_000)).match.id).toBe(matchId(pair, 2));
  });

  test('leaves an earlier match than the one that it names', () => {
    expect(stateAfter(...secondMatch, naming(matchId(pair, 2), 1_500)).ended.map(({ reason }) => reason)).toEqual([
      'blocked',
      'unmatched',
    ]);
  });

  test.each(['42', '11111111-2222-4333-8444-555555555555'])("counts as plain with the app's own id %s", (id) => {
    expect(stateAfter(...likes, naming(id, 2_000)).unmatched).toBe(true);
  });
});
