import { describe, expect, test } from 'vitest';
import { like } from '../support/events.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { startReceiver } from '../support/receiver.ts';
import { cities, eventually, newRegion, tempFolder } from '../support/regions.ts';
import { setUpOnce } from '../support/world.ts';

describe('after an import with --history, its files one at a time and the ends last', () => {
  const files = {
    swipes: 'from,to,liked,time\nold,z,1,2022-01-01\nz,old,1,2022-01-02\nwaiting,z,1,2022-01-01\n',
    matches: 'user1,user2,time\nblocked,z,2022-01-01\nunmatched,z,\n',
    blocks: 'blocker,blocked,time\nz,blocked,2022-02-01\n',
    unmatches: 'actor,target,time\nz,unmatched,2022-02-01\n',
    bans: 'user_id\nbanned\n',
  };
  let world;
  let receiver;
  let engine;
  let stream;

  setUpOnce(async () => {
    receiver = await startReceiver();
    world = await newApiWorld(receiver.env);
    engine = await startHttp(world, [...everyRole, 'webhooks'], { adminPort: 0 });
    await engine.caughtUp();
    stream = await engine.as('z').listen();
    for (const [kind, text] of Object.entries(files)) {
      expect(await world.spawn(['import', '-', '--as', kind, '--history'], {}, text).exited).toMatchObject({ code: 0 });
      await engine.caughtUp();
    }
    await world.publish(like('z', 'waiting'));
    await engine.caughtUp();
  });

  test('every change is on match-events, and all but the live answer are historical', async () => {
    const events = (await world.matchEvents()).map(
      ({ user_a, type, historical }) => `${user_a} ${type} ${historical ?? false}`,
    );
    expect(events.sort()).toEqual([
      'blocked match_created true',
      'blocked match_ended true',
      'old match_created true',
      'unmatched match_created true',
      'unmatched match_ended true',
      'waiting match_created false',
    ]);
  });

  test('the old match stands', async () => {
    expect((await engine.as('z').get('/matches')).body.matches.map(({ user }) => user.id)).toEqual(['waiting', 'old']);
  });

  test('only the live answer is notified', async () => {
    expect(await stream.next()).toMatchObject([{ user: { id: 'waiting' } }]);
    expect((await engine.as('z').get('/users/me/export')).body.notifications).toHaveLength(1);
  });

  test('only the live answer is a webhook', async () => {
    await receiver.typesAbout('waiting').toEqual(['match.created']);
    await expect.poll(async () => (await engine.status()).webhooks.waiting, patiently).toBe(0);
    expect(receiver.tries).toHaveLength(1);
  });

  test('they count in no latency figure', async () => {
    await world.publish(like('new', 'z'), like('z', 'new'));
    const metrics = async () => (await fetch(`${engine.adminUrl}/metrics`)).text();
    const latencies = async () =>
      [...(await metrics()).matchAll(/^requite_time_to_match_seconds\S* (\S+)$/gm)].map(([, seconds]) =>
        Number(seconds),
      );
    await expect.poll(latencies, patiently).not.toEqual([]);
    expect(Math.max(...(await latencies()))).toBeLessThan(86_400);
  });
});

test('history that crosses regions is historical in both, and each exports its own people', async () => {
  const regions = [await newRegion('eu'), await newRegion('us')];
  await Promise.all(regions.map((region) => region.run(regions.map((one) => one.entry()))));
  const load = (region, kind: string, text: string) =>
    region.spawn(['import', '-', '--as', kind, '--history'], {}, text).exited;
  for (const [region, user, other, { lat, lng }] of [
    [regions[0], 'ana', 'ben', cities.eu],
    [regions[1], 'ben', 'ana', cities.us],
  ]) {
    await load(region, 'profiles', `id,name,dob,gender,lat,lng\n${user},${user},1995-04-12,woman,${lat},${lng}\n`);
    await load(region, 'swipes', `from,to,liked,time\n${user},${other},1,2022-01-01\n`);
  }
  for (const region of regions)
    await eventually(region.matchEvents).toMatchObject([{ type: 'match_created', historical: true }]);

  await eventually(() => regions[0].stored('ben')).not.toBeNull();
  const { stdout } = await regions[0].spawn(['export', tempFolder(), '--json']).exited;
  expect(JSON.parse(stdout).files.slice(0, 3)).toMatchObject([
    { kind: 'swipes', rows: 2 },
    { kind: 'profiles', rows: 1 },
    { kind: 'matches', rows: 1 },
  ]);
});
