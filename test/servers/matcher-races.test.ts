import { expect, test, vi } from 'vitest';
import { Fence } from '../../streams/matcher/fence.ts';
import { erase, like } from '../support/events.ts';
import { handMatcher } from '../support/interleaving.ts';
import { announced } from '../support/match-log.ts';
import { newWorld } from '../support/world.ts';

const anaLikes = like('ana', 'ben', 1);
const benLikes = like('ben', 'ana', 2);

async function relayed(world) {
  await (await world.start({ roles: ['relay'] })).caughtUp();
  return announced(world);
}

test('a matcher that crashes after the append finds the match when the batch comes again', async () => {
  const world = await newWorld();
  // One partition for both likes, so that they are one batch and no later like makes up for the crash.
  const records = [anaLikes, benLikes].map((one) => ({
    key: Buffer.from('k'),
    value: Buffer.from(JSON.stringify(one)),
  }));
  await world.publishRaw('swipe-events', ...records);
  const check = vi.spyOn(Fence.prototype, 'readerOf').mockRejectedValueOnce(new Error('crash'));
  world.atEnd(() => check.mockRestore());
  await (await world.start()).caughtUp();
  expect(check.mock.settledResults[0].type).toBe('rejected');
  expect(await announced(world)).toEqual(['ana ben 1 match_created']);
});

test('two settlers of a pair that has no row yet announce its match once', async () => {
  const world = await newWorld();
  const one = handMatcher(world);
  const other = handMatcher(world);
  const first = await one.append(anaLikes);
  const second = await other.append(benLikes);
  const pause = one.pauseBeforeCommit();
  const settling = one.checkAndSettle(first);
  await pause.reached;
  const rival = other.checkAndSettle(second);
  await pause.overtakenBy(rival);
  pause.release();
  await Promise.all([settling, rival]);
  expect(await relayed(world)).toEqual(['ana ben 1 match_created']);
});

test('an erase ends a match that was being settled when it came', async () => {
  const world = await newWorld();
  const one = handMatcher(world);
  const other = handMatcher(world);
  const likes = await one.append(anaLikes, benLikes);
  const pause = one.pauseBeforeCommit();
  const settling = one.checkAndSettle(likes);
  await pause.reached;
  const erasing = other.handle(erase('ben', 3));
  await pause.overtakenBy(erasing);
  pause.release();
  await Promise.all([settling, erasing]);
  expect(await relayed(world)).toEqual(['ana ben 1 match_created', 'ana ben 2 match_ended erased']);
});

test('a settling makes no match for someone who was being erased when it came', async () => {
  const world = await newWorld();
  const one = handMatcher(world);
  const other = handMatcher(world);
  const likes = await one.append(anaLikes, benLikes);
  const pause = other.pauseBeforeCommit();
  const erasing = other.handle(erase('ben', 3));
  await pause.reached;
  const settling = one.checkAndSettle(likes);
  await pause.overtakenBy(settling);
  pause.release();
  await Promise.all([settling, erasing]);
  expect(await relayed(world)).toEqual([]);
});
