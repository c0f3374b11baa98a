// G8: an act that protects someone takes effect whenever it is clear whom it names.
import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import type { Topic } from '../../schemas/topics.ts';
import { parkedHeader } from '../../stores/kafka/log-record.ts';
import { block, like, rewind, unblock, unmatch } from '../support/events.ts';
import { bornFor, idsOf, person } from '../support/feed-world.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { textRecord } from '../support/kafka.ts';
import { announced } from '../support/match-log.ts';
import { foreignAvro } from '../support/mishaps.ts';
import { profileRecord } from '../support/profile-log.ts';
import { setUpOnce, type World } from '../support/world.ts';

let world: World;
let api: Awaited<ReturnType<typeof startHttp>>;
let places = 0;

setUpOnce(async () => {
  world = await newApiWorld();
  api = await startHttp(world, everyRole);
});

const childhood = { birth_date: bornFor(15) };
const badPause = { visibility: 'paused', photos: ['uploads/1.jpg'] };

async function send(topic: Topic, ...records: object[]) {
  await world.publishRaw(topic, ...records);
  await api.caughtUp();
}

const event = (fields) => textRecord(JSON.stringify(fields), fields.target_id ?? fields.swipee_id);

/** Someone with a profile, a match and a neighbour, far from everyone else. */
async function newScene() {
  const user = api.newUser();
  const partner = api.newUser();
  const neighbour = api.newUser();
  const location = { lat: 10, lng: 2 * ++places - 170 };
  await Promise.all([user, partner, neighbour].map((one) => one.putProfile(one.id, { location })));
  await user.like(partner.id);
  const { match_id } = (await partner.like(user.id)).body.match;
  return {
    user,
    partner,
    match_id,
    location,
    sendProfile: (more = {}, key = user.id) =>
      send('profile-events', profileRecord(user.id, { location, ...more }, key)),
    async shownTo() {
      const feed = (await neighbour.get('/feed?restart=true')).body.profiles;
      const shown = {
        feed: idsOf(feed).includes(user.id),
        card: (await neighbour.get(`/users/${user.id}/profile`)).status === 200,
        match: (await partner.get('/matches')).body.matches.length > 0,
      };
      return Object.keys(shown).filter((where) => shown[where]);
    },
  };
}

const everywhere = ['feed', 'card', 'match'];

async function deadLettersOf(user: string) {
  return (await world.records('dead-letters')).filter(({ key }) => String(key) === user).length;
}

describe.each([
  ['an age under 18', childhood, [], []],
  ['a pause with a bad photo', badPause, ['match'], ['match']],
  ['an unknown visibility', { visibility: 'hidden' }, ['match'], everywhere],
])('a profile with %s', (_, flaw, shown, shownAfterHttp) => {
  test('hides its user, and is one dead letter', async () => {
    const scene = await newScene();
    await scene.sendProfile(flaw);
    expect(await scene.shownTo()).toEqual(shown);
    expect(await deadLettersOf(scene.user.id)).toBe(1);
  });

  test('gets 400 over HTTP, and hides them there only if that is clear', async () => {
    const scene = await newScene();
    expect((await scene.user.putProfile('x', flaw)).status).toBe(400);
    expect(await scene.shownTo()).toEqual(shownAfterHttp);
  });

  test('hides them through the publisher too, which rejects it', async () => {
    const scene = await newScene();
    await expect(world.publish(person(scene.user.id, scene.location, flaw))).rejects.toMatchObject({
      code: 'BAD_EVENT',
    });
    await api.caughtUp();
    expect(await scene.shownTo()).toEqual(shown);
  });

  test('is lifted by no ping, no other refused profile and no tombstone', async () => {
    const scene = await newScene();
    await scene.sendProfile(flaw);
    const { status } = await scene.user.send('PUT', '/users/me/location', { ...scene.location, lat: 10.05 });
    expect(status).toBe('birth_date' in flaw ? 403 : 204);
    await scene.sendProfile({ name: '' });
    expect(await scene.shownTo()).toEqual(shown);
    await send('profile-events', { key: Buffer.from(scene.user.id), value: null });
    expect(await scene.shownTo()).toEqual(shown);
  });

  test('is lifted by a whole good profile', async () => {
    const scene = await newScene();
    await scene.sendProfile(flaw);
    await scene.shownTo();
    await scene.sendProfile();
    expect(await scene.shownTo()).toEqual(everywhere);
  });
});

describe('a profile', () => {
  test('with any other flaw leaves the last good one standing', async () => {
    const scene = await newScene();
    await scene.sendProfile({ name: 'Other', photos: ['uploads/1.jpg'] });
    expect(await scene.shownTo()).toEqual(everywhere);
    expect((await scene.user.get('/users/me')).body.name).toBe(scene.user.id);
  });

  test('that pauses counts although it has moved too often', async () => {
    const scene = await newScene();
    const strict = await startHttp(world, ['api'], { movesPerHour: 1 });
    await strict.as(scene.user.id).putProfile('x', { location: { ...scene.location, lat: 10.05 } });
    expect(
      (await strict.as(scene.user.id).putProfile('x', { location: scene.location, visibility: 'paused' })).status,
    ).toBe(429);
    expect(await scene.shownTo()).toEqual(['match']);
  });

  test('that pauses under a misspelt name hides its user', async () => {
    const scene = await newScene();
    await scene.sendProfile({ visibility: undefined, visiblity: 'paused' });
    expect(await scene.shownTo()).toEqual(['match']);
  });

  test("under someone else's key hides neither of them", async () => {
    const [one, other] = await Promise.all([newScene(), newScene()]);
    await one.sendProfile(childhood, other.user.id);
    expect([await one.shownTo(), await other.shownTo()]).toEqual([everywhere, everywhere]);
  });

  test("of a child keeps them out of who liked me, and out of a swipe's answer", async () => {
    const scene = await newScene();
    const adult = api.newUser({ premium: true });
    await scene.user.like(adult.id);
    await scene.sendProfile(childhood);
    expect((await adult.get('/likes/incoming')).body).toMatchObject({ count: 0, likes: [] });
    expect((await adult.like(scene.user.id)).body).toEqual({ status: 'recorded' });
  });

  test('that hides its user is explained', async () => {
    const scene = await newScene();
    await scene.sendProfile(childhood);
    const { stdout } = await world.spawn(['explain', scene.user.id, scene.partner.id]).exited;
    expect(stdout).toContain(`${scene.user.id} is hidden from everyone: a profile gave an age under 18`);
  });
});

describe('a profile is removed', () => {
  const tombstone = (key: string) => ({ key: Buffer.from(key), value: null });
  const forms = {
    'a JSON key': (id) => tombstone(`{"user_id":"${id}"}`),
    'a key named id': (id) => tombstone(`{ "id": "${id}" }`),
    'a quoted key': (id) => tombstone(`"${id}"`),
    'a key with its schema': (id) => tombstone(`{"schema":{"type":"struct"},"payload":{"user_id":"${id}"}}`),
    'a struct as text': (id) => tombstone(`Struct{user_id=${id}}`),
    'an Avro key': async (id) => ({ key: (await foreignAvro(world, { type: 'key', user_id: id })).value, value: null }),
    'an empty value': (id) => textRecord('', id),
    'the value null': (id) => textRecord('null', id),
    'an empty envelope': (id) => textRecord('{"schema":null,"payload":null}', id),
    "Debezium's delete": (id) =>
      textRecord(`{"before":{"user_id":"${id}"},"after":null,"op":"d"}`, `{"user_id":"${id}"}`),
    "Debezium's rewritten delete": (id) => textRecord(`{"user_id":"${id}","__deleted":"true"}`, id),
  };

  test.each(Object.keys(forms))('by %s', async (form) => {
    const user = api.newUser();
    await user.putProfile();
    await send('profile-events', await forms[form](user.id));
    expect((await user.get('/users/me')).status).toBe(404);
  });

  test.each([
    ['71', Buffer.from('0000000000000047', 'hex')],
    ['72', Buffer.from('00000048', 'hex')],
    ['9007199254740993', Buffer.from('{"id":9007199254740993}')],
  ])('by the integer key %s', async (id, key) => {
    await api.as(id).putProfile();
    await send('profile-events', { key, value: null });
    expect((await api.as(id).get('/users/me')).status).toBe(404);
  });

  test.each(['{"row":5}', '{"user_id":null}', 'two words'])(
    'by nothing keyed %s, which is a dead letter',
    async (key) => {
      await send('profile-events', tombstone(key));
      expect(await deadLettersOf(key)).toBe(1);
    },
  );

  test('only for a user whose id merely looks wrapped', async () => {
    await Promise.all(['zed', '"zed"'].map((id) => api.as(id).putProfile()));
    await api.as('"zed"').delete('/users/me');
    await api.caughtUp();
    expect((await api.as('zed').get('/users/me')).status).toBe(200);
  });
});

describe('a match is ended', () => {
  test.each([
    ['a reason of 1,001 characters', { reason: 'x'.repeat(1_001) }],
    ['a reason of 600 KB', { reason: 'x'.repeat(600_000) }],
    ['a time 10 minutes ahead', { occurred_at: Date.now() + 900_000 }],
  ])('by a block with %s, which is no dead letter', async (_, flaw) => {
    const { user, partner, shownTo } = await newScene();
    await send('block-events', event({ ...block(user.id, partner.id), ...flaw }));
    expect(await shownTo()).not.toContain('match');
    const [{ reason, blocked_at }] = (await user.get('/blocks')).body.blocks;
    expect(reason).toBe(flaw.reason?.slice(0, 1_000) ?? null);
    expect(Date.parse(blocked_at)).toBeLessThanOrEqual(Date.now());
    expect(await deadLettersOf(partner.id)).toBe(0);
  });

  test('by a block over HTTP with too long a reason', async () => {
    const { user, partner, shownTo } = await newScene();
    expect((await user.block(partner.id, 'x'.repeat(1_001))).status).toBe(201);
    expect(await shownTo()).not.toContain('match');
  });

  test('by an unmatch timed before the like that made it', async () => {
    const { user, partner, shownTo } = await newScene();
    await send('block-events', event({ ...unmatch(user.id, partner.id), occurred_at: Date.now() - 60_000 }));
    expect(await shownTo()).not.toContain('match');
  });

  test('by an unmatch that names it, from a clock that is a day behind', async () => {
    const { user, partner, match_id, shownTo } = await newScene();
    await world.publish({ ...unmatch(user.id, partner.id), match_id, occurred_at: new Date(Date.now() - dayMs) });
    await api.caughtUp();
    expect(await shownTo()).not.toContain('match');
  });
});

describe('in one producer batch with random ids and no times', () => {
  const people = (name: string) => Array.from({ length: 20 }, (_, index) => `${name}${index}`);
  const batchOf = (acts, name: string, other: string) =>
    people(name).flatMap((id) => acts.map((act) => event({ ...act(id, other), event_id: randomUUID() })));

  test.each([
    ['block, unblock, block', [block, unblock, block], 404],
    ['block, unblock', [block, unblock], 200],
  ])('%s count in that order', async (name, acts, status) => {
    const other = api.newUser();
    await other.putProfile();
    await send('block-events', ...batchOf(acts, other.id, other.id));
    for (const id of people(other.id)) {
      expect((await api.as(id).get(`/users/${other.id}/profile`)).status, name).toBe(status);
      expect((await api.as(id).get('/blocks')).body.blocks).toHaveLength(status === 404 ? 1 : 0);
    }
  });

  test.each([
    ['like, rewind', [like, rewind], 0],
    ['rewind, like', [rewind, like], 20],
  ])('%s count in that order', async (_, acts, matches) => {
    const other = api.newUser();
    await send('swipe-events', ...batchOf(acts, `${other.id}.`, other.id));
    await send('swipe-events', ...people(`${other.id}.`).map((id) => event(like(other.id, id))));
    expect((await other.get('/matches')).body.matches).toHaveLength(matches);
  });
});

test("a file's rewind and like in one second keep their match, and importing it again changes nothing", async () => {
  const rows = [
    'fa,fb,like,2026-01-01T00:00:00Z',
    'fa,fb,rewind,2026-01-01T00:00:05Z',
    'fa,fb,like,2026-01-01T00:00:05Z',
    'fb,fa,like,2026-01-01T00:00:09Z',
  ];
  for (const _ of [1, 2]) {
    await world.spawn(['import', '-'], {}, ['swiper,swipee,type,time', ...rows].join('\n')).exited;
    await api.caughtUp();
    expect((await announced(world)).filter((line) => line.startsWith('fa '))).toEqual(['fa fb 1 match_created']);
  }
});

test('what the log reader has parked is a dead letter with its reason, and removes nothing', async () => {
  const user = api.newUser();
  await user.putProfile();
  await send('profile-events', { key: Buffer.from(user.id), value: null, headers: { [parkedHeader]: 'too large' } });
  expect(String((await world.records('dead-letters')).at(-1).header('requite.reason'))).toBe('too large');
  expect((await user.get('/users/me')).status).toBe(200);
});

test('after all that, the stores agree with the log', async () => {
  expect(await world.spawn(['reconcile', '--dry-run']).exited).toMatchObject({ code: 0, stdout: '' });
});
