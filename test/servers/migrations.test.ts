import { expect, test } from 'vitest';
import { pairStates } from '../../reads/visibility.ts';
import { checkSchema, migrate } from '../../stores/postgres/migrate.ts';
import { schemaVersion } from '../../stores/postgres/schema-version.ts';
import { like } from '../support/events.ts';
import { handMatcher } from '../support/interleaving.ts';
import { spawnRequite } from '../support/processes.ts';
import { copySource } from '../support/source-copy.ts';
import { newWorld, type World } from '../support/world.ts';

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

async function migrateBeyond({ db }: World, oldestBuild: number) {
  await db.query('insert into requite.migrations (version, oldest_build) values ($1, $2)', [
    schemaVersion + 1,
    oldestBuild,
  ]);
}

test('a build goes on after a later migration that only adds', async () => {
  const world = await newWorld();
  await migrateBeyond(world, schemaVersion);
  await world.publish(like('ana', 'ben'), like('ben', 'ana'));
  await (await world.start()).caughtUp();
  expect(await world.matches()).toHaveLength(1);
});

test('a build does not start after a later migration that takes away what it uses', async () => {
  const world = await newWorld();
  await migrateBeyond(world, schemaVersion + 1);
  for (const use of [() => migrate(world.db), () => checkSchema(world.db), () => world.start()]) {
    await expect(use()).rejects.toMatchObject({ code: 'SCHEMA_AHEAD' });
  }
  const { code, stderr } = await world.spawn(['run', 'matcher', 'relay']).exited;
  expect([code, stderr]).toEqual([1, expect.stringContaining('Upgrade Requite.')]);
});

test('an engine that is running then stops, and the last check fails', async () => {
  const world = await newWorld();
  const engine = await world.start();
  await engine.caughtUp();
  await migrateBeyond(world, schemaVersion + 1);
  await expect(pairStates(world.connections.shards, 'ana', ['ben'])).rejects.toMatchObject({ code: 'SCHEMA_AHEAD' });
  await expect(engine.done).rejects.toMatchObject({ code: 'SCHEMA_AHEAD' });
});

test('such a migration is refused while a build that it would break is running', async () => {
  const world = await newWorld();
  const source = copySource();
  world.atEnd(source.remove);
  source.write(`schemas/sql/999-contract.sql`, `-- oldest_build: ${schemaVersion + 1}\ndrop table requite.repairs;`);
  await source.compile();
  const migrateNext = () => spawnRequite(['migrate'], world.env, '', undefined, `${source.root}/dist`).exited;
  const engine = await world.start();
  expect(await migrateNext()).toMatchObject({ code: 1, stderr: expect.stringContaining('would break it') });
  await engine.stop();
  expect(await migrateNext()).toMatchObject({ code: 0 });
});
