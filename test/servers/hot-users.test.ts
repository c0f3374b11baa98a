import { expect, test } from 'vitest';
import { createReader } from '../../reads/reader.ts';
import { limits } from '../../stores/limits.ts';
import { like, pass } from '../support/events.ts';
import { handMatcher } from '../support/interleaving.ts';
import { patiently } from '../support/kafka.ts';
import { expectEachOnce } from '../support/match-log.ts';
import { newWorld } from '../support/world.ts';

test('far behind, matching goes first; passes and signals wait and lose nothing, and nor does a star', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  const pairs = Array.from({ length: 2_000 }, (_, index) => [`a${index}`, `b${index}`]);
  // A fifth of the likes go to one person, on the partition that everyone shares.
  const likes = pairs.flatMap(([a, b], index) => [like(a, b), like(b, a), ...(index % 2 ? [like(a, 'star')] : [])]);
  const passes = Array.from({ length: limits.lagPausesLowPriority }, (_, index) =>
    pass(`p${index % 1_000}`, `q${index}`),
  );
  await world.publish(...likes);
  for (let at = 0; at < passes.length; at += 20_000) await world.publish(...passes.slice(at, at + 20_000));

  // The matcher's first batch waits for a lock that this holds.
  const holder = handMatcher(world);
  const appended = await holder.append(like('a0', 'b0', 1), like('b0', 'a0', 1));
  const pause = holder.pauseBeforeCommit();
  const holding = holder.checkAndSettle(appended);
  await pause.reached;
  const matching = await world.start();
  await expect.poll(async () => (await matching.status()).workers[0].state, patiently).toMatch(/starting|active/);
  const engine = await world.start({ roles: ['projections'] });
  const lags = async () => Object.fromEntries((await engine.status()).workers.map(({ name, lag }) => [name, lag]));
  const all = likes.length + passes.length;
  await expect.poll(lags, patiently).toMatchObject({ likes: 0, seen: all, signals: all });
  expect((await matching.status()).warnings).toEqual([
    `matcher is ${all} behind. Start more workers. Passes and ranking signals wait for it.`,
  ]);

  pause.release();
  await holding.catch(() => {}); // On a slow machine PostgreSQL has ended its idle transaction by now.
  await matching.caughtUp();
  await engine.caughtUp();
  await expectEachOnce(
    world,
    pairs.map((pair) => pair.join(' ')),
  );
  const reader = createReader(world.settings);
  world.atEnd(reader.close);
  expect(await reader.seen('p999', ['q999', 'q99999', 'q0'])).toEqual(['q999', 'q99999']);
  expect((await reader.likes('star')).count).toBe(500);
});
