import { expect, test } from 'vitest';
import { checkSchema, migrate } from '../../stores/postgres/migrate.ts';
import { handMatcher } from '../support/interleaving.ts';
import { newWorld } from '../support/world.ts';

test('of two racing migrators one does the work, and both succeed', async () => {
  const world = await newWorld();
  await world.db.query(`drop schema "${world.db.schema}" cascade`);
  const one = handMatcher(world);
  const pause = one.pauseBeforeCommit();
  const first = migrate(one.connections.db);
  await pause.reached;
  const second = migrate(world.db);
  await pause.overtakenBy(second);
  pause.release();
  const { from, to } = await first;
  expect([from, await second]).toEqual([0, { from: to, to }]);
  await checkSchema(world.db);
});

test('old code refuses a newer schema', async () => {
  const world = await newWorld();
  await world.db.query('insert into requite.migrations (version) select max(version) + 1 from requite.migrations');
  for (const use of [() => migrate(world.db), () => checkSchema(world.db), () => world.start()]) {
    await expect(use()).rejects.toMatchObject({ code: 'SCHEMA_AHEAD' });
  }
  const { code, stderr } = await world.spawn(['run', 'matcher', 'relay']).exited;
  expect([code, stderr]).toEqual([1, expect.stringContaining('Upgrade Requite.')]);
});
