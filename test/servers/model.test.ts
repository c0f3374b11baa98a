import { expect, test } from 'vitest';
import { generateHistory, inBatches, redelivered } from '../support/histories.ts';
import { expectMatches } from '../support/match-log.ts';
import { expectedMatches } from '../support/naive-model.ts';
import { newWorld } from '../support/world.ts';

const history = generateHistory(7, { circles: 160 });

test.for([1, 2])('G3: in order of arrival %i, a history ends in the matches of the naive model', async (seed) => {
  const world = await newWorld();
  const engine = await world.start();
  const arrived = [];
  let events = [];
  for (const batch of inBatches(redelivered(history, seed), 5)) {
    arrived.push(...batch);
    await world.publish(...batch);
    await engine.caughtUp();
    events = await expectMatches(world, expectedMatches(arrived));
  }
  expect(await world.matches()).toEqual(expectedMatches(history));
  const kinds = new Set(events.map(({ type, reason }) => reason ?? type));
  expect([...kinds].sort()).toEqual([
    'blocked',
    'erased',
    'match_corrected',
    'match_created',
    'retracted',
    'unmatched',
  ]);
});
