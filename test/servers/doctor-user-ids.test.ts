import { expect, test } from 'vitest';
import { examine } from '../../engine/doctor/examine.ts';
import { userKey } from '../../stores/user-key.ts';
import { like } from '../support/events.ts';
import { newWorld, type World } from '../support/world.ts';

const uuid = '3f2b8c1e-9d4a-4b7e-8a6f-0c5d2e1b7a90';

const findingOf = async (world: World) => (await examine(world.settings)).find(({ check }) => check === 'case');

async function worldWith(...events: ReturnType<typeof like>[]) {
  const world = await newWorld();
  await world.publish(...events);
  await (await world.start({ roles: ['matcher', 'relay', 'projections'] })).caughtUp();
  return world;
}

test('ids that differ only by case are a warning', async () => {
  const world = await worldWith(like(uuid, 'ben'), like('ben', uuid.toUpperCase()));
  expect(await findingOf(world)).toMatchObject({ level: 'warning', detail: expect.stringContaining('all 3 users') });
});

test('an id in upper case alone is none', async () => {
  expect(await findingOf(await worldWith(like(uuid.toUpperCase(), 'ben')))).toMatchObject({ level: 'ok' });
});

test('of many users a sample is read, and a twin outside it is still found', async () => {
  const world = await worldWith(like('ana', 'ben'));
  // One id in 150 is in upper case. Their twins all lie on the last page.
  const twins = Array.from({ length: 100 }, (_, index) => `twin${index + 1}`);
  await world.db.query(
    `insert into requite.names
     select n, case when n % 150 = 0 then 'TWIN' || n / 150 else 'user' || n || repeat('0', 1900) end from generate_series(1, 15000) as n
     union all select * from unnest($1::bigint[], $2::text[])`,
    [twins.map(userKey), twins],
  );
  expect(await findingOf(world)).toMatchObject({ level: 'warning', detail: expect.stringContaining('a sample') });
});
