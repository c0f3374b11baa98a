// One process's clock jumps 100 days ahead, and comes back.
import { expect, test, vi } from 'vitest';
import { dayMs, projectionLimits } from '../../projections/limits.ts';
import { groupIdOf } from '../../stores/kafka/group-members.ts';
import { readCheckpoints } from '../../stores/postgres/checkpoints.ts';
import { sleep } from '../../stores/timing.ts';
import { archive, archiveFolder, inKafka } from '../support/archive.ts';
import { ban, like } from '../support/events.ts';
import { idsOf, lisbon, person, shiftClock } from '../support/feed-world.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { operator, patiently } from '../support/kafka.ts';
import { startReceiver } from '../support/receiver.ts';

test('it deletes and puts off nothing, and serves as before once the clock is back', async () => {
  const receiver = await startReceiver();
  const world = await newApiWorld({
    ...receiver.env,
    REQUITE_PARTITIONS: '1',
  });
  const api = await startHttp(world, [...everyRole, 'webhooks']);
  const as = (user: string) => api.service.as(user, 'premium');
  await world.publish(...['ana', 'ben', 'cho'].map((user) => person(user, lisbon)), like('ben', 'ana'));
  await api.caughtUp();
  await (await world.connections.readSide.likes.live()).storage.flushAll();
  const sweptAtMs = async () => (await readCheckpoints(world.db, 'sweeper')).swept_at_ms;
  await expect.poll(sweptAtMs, patiently).toBeDefined();

  shiftClock(100 * dayMs);
  const events = [like('cho', 'ana'), like('dev', 'eve'), like('eve', 'dev')];
  await world.publishRaw('swipe-events', ...events.map((event) => JSON.stringify(event)));
  await world.publishRaw('block-events', JSON.stringify(ban('fay')));
  await receiver.typesAbout('fay').toEqual(['user.banned']);
  await as('ana')('GET', '/feed');
  await sleep(projectionLimits.sweepCheckMs * 1.5); // The sweeper gives no sign that it has looked.
  vi.useRealTimers();
  await api.caughtUp();

  expect(await sweptAtMs()).toBeLessThan(Date.now());
  expect((await as('ana')('GET', '/likes/incoming')).body.count).toBe(2);
  expect(idsOf((await as('ana')('GET', '/feed')).body.profiles)).toEqual(['ben', 'cho']);
  expect(Date.parse((await as('ana')('GET', '/users/me')).body.last_active_at)).toBeLessThan(Date.now() + 600_000);
  await receiver.typesAbout('dev').toEqual(['match.created']);

  // A worker that sends no more heartbeats is dropped from its group after one session.
  await sleep(world.settings.kafkaSessionTimeoutMs * 1.5);
  const admin = await operator(world);
  const members = async () => (await admin.describeGroups([groupIdOf(world.settings, 'matcher')])).groups[0].members;
  await expect.poll(members, { timeout: 20_000 }).toHaveLength(1);
});

test('it trims nothing from Kafka, and puts off no pass of the archive', async () => {
  const world = await newApiWorld(archiveFolder('14').env);
  const engine = await world.start({ roles: ['matcher', 'relay', 'projections'] });
  await world.publish(like('ana', 'ben'));
  await world.publishRaw('swipe-events', 'no event');
  await engine.caughtUp().finally(engine.stop);
  shiftClock(100 * dayMs);
  expect(await archive(world)).toMatchObject({ offsets_trimmed: 0, dead_letters_deleted: 0 });
  vi.useRealTimers();
  expect(await inKafka(world)).toBe(2);
  expect(Math.max(...Object.values(await readCheckpoints(world.db, 'archive-done-copy')))).toBeLessThan(Date.now());
});

test('a sweep that an earlier release has put off by 100 days is made now', async () => {
  const world = await newApiWorld();
  await world.db.query(`insert into requite.checkpoints values ('sweeper', 'swept_at_ms', $1)`, [
    Date.now() + 100 * dayMs,
  ]);
  await world.start({ roles: ['matcher', 'relay', 'projections'] });
  await expect
    .poll(async () => (await readCheckpoints(world.db, 'sweeper')).swept_at_ms < Date.now(), { timeout: 30_000 })
    .toBe(true);
});
