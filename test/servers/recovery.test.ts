import { expect, test } from 'vitest';
import { advancePhase, readPhase } from '../../streams/matcher/phase.ts';
import { block, like, rewind, unmatch } from '../support/events.ts';
import { generateHistory, inBatches, redelivered } from '../support/histories.ts';
import { handMatcher } from '../support/interleaving.ts';
import { patiently } from '../support/kafka.ts';
import { announced, expectMatches } from '../support/match-log.ts';
import { expectedMatches } from '../support/naive-model.ts';
import { snapshot } from '../support/snapshot.ts';
import { newWorld } from '../support/world.ts';

const history = redelivered(generateHistory(11, { circles: 30 }), 1);
const [early, middle, late] = inBatches(history, 3);
const wipe = ({ db }) => db.query(`drop schema "${db.schema}" cascade`);

async function play(world, engine, ...events) {
  await world.publish(...events);
  await engine.caughtUp();
}

const untilPhase = (world, phase) =>
  expect.poll(() => readPhase(world.connections.shards).catch(String), patiently).toBe(phase);

test('a schema wiped under a running engine is rebuilt in silence, and versions go on', async () => {
  const world = await newWorld();
  const engine = await world.start();
  await play(world, engine, ...early);
  await play(world, engine, ...middle);
  const before = await announced(world);
  await expect.poll(() => wipe(world), patiently).toEqual([]); // It may lose a deadlock with a worker.
  await engine.caughtUp();
  await expectMatches(world, expectedMatches([...early, ...middle]));
  expect(await announced(world)).toEqual(before);
  await play(world, engine, ...late);
  await expectMatches(world, expectedMatches(history));
});

test('a half-replayed history retracts nothing', async () => {
  const world = await newWorld();
  const engine = await world.start();
  const events = [like('ana', 'ben', 1), rewind('ana', 'ben', 2), like('ben', 'ana', 3), like('ana', 'ben', 4)];
  await play(world, engine, ...events);
  await engine.stop();
  await wipe(world);
  await world.start({ roles: ['relay'] });
  await untilPhase(world, 'replaying');
  await advancePhase(world.db);
  await handMatcher(world).handle(...events.slice(0, 3));
  await play(world, await world.start({ roles: ['matcher'] }), unmatch('ana', 'ben', 5));
  await expect.poll(() => world.db.query('select id from requite.outbox'), patiently).toEqual([]);
  expect(await announced(world)).toEqual(['ana ben 1 match_created', 'ana ben 2 match_ended unmatched']);
});

test('a database rolled back to a state with unsent events announces nothing twice', async () => {
  const world = await newWorld();
  const matcher = await world.start({ roles: ['matcher'] });
  await play(world, matcher, ...early);
  await matcher.stop();
  expect(await world.db.query('select from requite.outbox')).not.toEqual([]);
  const rollBack = await snapshot(world);
  const engine = await world.start();
  await play(world, engine, ...middle);
  await engine.stop();
  const before = await announced(world);

  await rollBack();
  const relay = await world.start({ roles: ['relay'] });
  await untilPhase(world, 'replaying');
  const replayer = await world.start({ roles: ['matcher'] });
  await replayer.caughtUp();
  await relay.caughtUp();
  expect(await announced(world)).toEqual(before);
  await play(world, replayer, ...late);
  await relay.caughtUp();
  await expectMatches(world, expectedMatches(history));
});

test('what a matcher settles in a rolled-back database before the relay notices is taken back', async () => {
  const world = await newWorld();
  const rollBack = await snapshot(world);
  const engine = await world.start();
  const likes = (other) => [like('ana', other, 2), like(other, 'ana', 3)];
  await play(world, engine, block('ben', 'ana', 1));
  await play(world, engine, ...likes('ben'), ...likes('cho'));
  await engine.stop();

  await rollBack();
  await handMatcher(world).handle(...likes('ben'), ...likes('cho'));
  expect(await world.matches()).toHaveLength(2);
  await world.start({ roles: ['relay'] });
  await untilPhase(world, 'replaying');
  await (await world.start()).caughtUp();
  expect(await announced(world)).toEqual(['ana cho 1 match_created']);
  expect(await world.matches()).toMatchObject([{ user_b: 'cho' }]);
});

test('a database rolled back under a running engine is noticed and caught up', async () => {
  const world = await newWorld();
  const first = await world.start();
  await play(world, first, ...early);
  await first.stop();
  const rollBack = await snapshot(world);
  const engine = await world.start();
  await play(world, engine, ...middle);
  const before = await announced(world);
  const generation = () => world.db.query('select generation from requite.engine');
  const original = await generation();
  await expect.poll(rollBack, patiently).toEqual([]);
  await expect.poll(generation, patiently).not.toEqual(original);
  await engine.caughtUp();
  await expectMatches(world, expectedMatches([...early, ...middle]));
  expect(await announced(world)).toEqual(before);
});
