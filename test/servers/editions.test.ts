// Editions that another release has left. Whole upgrades are in test/upgrade/.
import { expect, test } from 'vitest';
import { createReader } from '../../reads/reader.ts';
import { readCheckpoints } from '../../stores/postgres/checkpoints.ts';
import { schemaVersion } from '../../stores/postgres/schema-version.ts';
import { unpurgedUsers } from '../../streams/matcher/erasures.ts';
import { erase, like } from '../support/events.ts';
import { patiently } from '../support/kafka.ts';
import { placesHolding } from '../support/stored.ts';
import { newWorld, type World } from '../support/world.ts';

const workers = { roles: ['matcher', 'relay', 'projections'] } as const;

async function worldWithLikes() {
  const world = await newWorld();
  const engine = await world.start(workers);
  await world.publish(like('ana', 'ben'), like('cho', 'ben'));
  await engine.caughtUp();
  const reader = createReader(world.settings);
  world.atEnd(reader.close);
  return { ...world, engine, reader };
}

/** As a later release would leave a projection that this build lacks. */
async function addUnknownEdition({ db }: World) {
  await db.query(`insert into requite.editions (projection, state, number, version) values ('winks', 'live', 0, 1);
    create table requite.winks_v1_0 as select 'ana' as user_id`);
}

test('an edition whose version has no code any more is not read, and is built again unasked', async () => {
  const world = await worldWithLikes();
  await world.engine.stop();
  await world.db.query(`update requite.editions set version = 0 where projection = 'likes'`);
  await expect(world.reader.likes('ben')).rejects.toMatchObject({ code: 'UNAVAILABLE' });

  await (await world.start(workers)).caughtUp();
  await expect.poll(() => world.reader.likes('ben'), patiently).toMatchObject({ count: 2 });
  await expect.poll(() => placesHolding(world, /likes_v\d+_0\b/), patiently).toEqual([]);
});

test('an edition of a later version stops the engine, and is not read', async () => {
  const world = await worldWithLikes();
  await world.db.query(`update requite.editions set version = version + 1 where projection = 'likes'`);
  await expect(world.engine.done).rejects.toMatchObject({ code: 'SCHEMA_AHEAD' });
  await expect(world.reader.likes('ben')).rejects.toMatchObject({ code: 'SCHEMA_AHEAD' });
});

test('an erasure drops an edition that no running build could purge', async () => {
  const world = await worldWithLikes();
  await addUnknownEdition(world);
  await world.publish(erase('ana')).then(world.engine.caughtUp);
  await expect.poll(() => placesHolding(world, /\bana\b/), patiently).toEqual(['erasures']);
});

test('an erasure waits while another running build has an edition of its own', async () => {
  const world = await worldWithLikes();
  await addUnknownEdition(world);
  await world.db.query(`insert into requite.processes values (gen_random_uuid(), $1, '{"winks": [1]}', 'infinity')`, [
    schemaVersion,
  ]);
  await world.publish(erase('ana')).then(world.engine.caughtUp);
  // The sweeper notes its round after it has dealt with erasures, and the second began after this one was stored.
  for (const _ of [1, 2]) {
    await world.db.query(`delete from requite.checkpoints where worker = 'sweeper'`);
    await expect.poll(() => readCheckpoints(world.db, 'sweeper'), patiently).toHaveProperty('swept_at_ms');
  }
  expect(await unpurgedUsers(world.connections.shards)).toEqual(['ana']);
  expect(await placesHolding(world, /\bana\b/)).toContain('winks_v1_0');
});
