import { expect, test } from 'vitest';
import { inbox } from '../../projections/inbox/inbox.ts';
import { block, erase, like, pass, rewind, superLike, timeAt, unblock, unmatch } from '../support/events.ts';
import { everyRole, newApiWorld, profileOf, startHttp } from '../support/http.ts';

test('notifications reach any instance, hide a block as an unmatch, and wait for a client that is away', async () => {
  const world = await newApiWorld();
  const here = await startHttp(world, everyRole);
  const there = await startHttp(world);
  await here.as('ana').putProfile('Ana');
  const [ana, ben, cho, dev] = await Promise.all(['ana', 'ben', 'cho', 'dev'].map((user) => there.as(user).listen()));
  const match = async (one, other) => {
    await here.as(one).like(other);
    return (await here.as(other).like(one)).body.match.match_id;
  };

  const ids = {};
  for (const [user, stream] of Object.entries({ ben, cho })) {
    const match_id = await match('ana', user);
    ids[user] = match_id;
    expect(await ana.next()).toEqual([
      { event: 'match', match_id, matched_at: expect.any(String), user: { id: user } },
    ]);
    expect(await stream.next()).toMatchObject([{ event: 'match', match_id, user: { id: 'ana', name: 'Ana' } }]);
  }
  await ana.close();
  await here.as('ana').block('ben', 'rude');
  await here.as('ana').delete(`/matches/${ids.cho}`);
  await here.as('ana').block('dev');
  await here.caughtUp();
  expect(await ben.next()).toEqual([{ event: 'unmatch', match_id: ids.ben }]);
  expect(await cho.next()).toEqual([{ event: 'unmatch', match_id: ids.cho }]);

  const back = await here.as('ana').listen(ana.lastEventId);
  expect(await back.next(4)).toEqual(
    expect.arrayContaining([
      { event: 'unmatch', match_id: ids.ben },
      { event: 'unmatch', match_id: ids.cho },
      { event: 'remove_card', user_id: 'ben' },
      { event: 'remove_card', user_id: 'dev' },
    ]),
  );
  for (const user of ['ben', 'cho']) {
    expect(await (await here.as(user).listen('v1')).next(2)).toEqual([
      { event: 'match', match_id: ids[user], matched_at: expect.any(String) },
      { event: 'unmatch', match_id: ids[user] },
    ]);
  }

  // If a new event is the next that each hears, nothing else was sent.
  const fresh = await there.as('ana').listen();
  for (const user of ['ana', 'ben', 'cho', 'dev']) await here.as(user).block('last');
  for (const stream of [back, fresh, ben, cho, dev]) {
    expect(await stream.next()).toEqual([{ event: 'remove_card', user_id: 'last' }]);
  }
});

test('each published event has the effect of its HTTP twin, and pages hold through tied times', async () => {
  const world = await newApiWorld();
  const { as, caughtUp } = await startHttp(world, everyRole);
  const profile = profileOf('Ana', { location: { lat: 38.72, lng: -9.14 } });
  const steps = [
    [(a) => ({ type: 'profile', user_id: a, ...profile }), (a) => as(a).send('PUT', '/users/me', profile)],
    [superLike, (a, b) => as(a).superLike(b)],
    [rewind, (a) => as(a).rewind()],
    [like, (a, b) => as(a).like(b)],
    [(a, b) => pass(b, a), (a, b) => as(b).pass(a)],
    [(a, b) => ({ ...block(a, b), reason: 'rude' }), (a, b) => as(a).block(b, 'rude')],
    [unblock, (a, b) => as(a).delete(`/blocks/${b}`)],
    [(a, b) => like(b, a), (a, b) => as(b).like(a)],
    [like, (a, b) => as(a).like(b)],
    [unmatch, async (a) => as(a).delete(`/matches/${(await as(a).get('/matches')).body.matches[0].match_id}`)],
    [(a) => erase(a), (a) => as(a).delete('/users/me')],
  ];
  const viewOf = async (way) => {
    const paths = ['/matches', '/likes/incoming', '/blocks', '/users/me', `/users/${way}.a/profile`];
    const reads = ['a', 'b'].flatMap((who) =>
      [...paths, ...(who === 'b' ? ['/users/me/export'] : [])].map(as(`${way}.${who}`, { premium: true }).get),
    );
    const text = (await Promise.all(reads)).map(({ text }) => text).join('\n');
    return text.replaceAll(`${way}.`, '').replace(/[\da-f-]{36}|\d{4}-[\d-]+T[\d:.]+Z/g, '…');
  };
  let before = await viewOf('http');
  for (const [event, request] of steps) {
    await world.publish(event('kafka.a', 'kafka.b'));
    expect((await request('http.a', 'http.b')).status).toBeLessThan(300);
    await caughtUp();
    const view = await viewOf('http');
    expect(await viewOf('kafka')).toBe(view);
    expect(view, String(request)).not.toBe(before);
    before = view;
  }

  const others = Array.from({ length: 60 }, (_, n) => `${n % 2 ? 'a' : 'z'}${n}`);
  await world.publish(...others.flatMap((other, n) => [like('me', other, 0), like(other, 'me', n < 55 ? 2 : 1)]));
  await caughtUp();
  const list = async (query) => (await as('me').get(`/matches?${query}`)).body;
  const pages = [await list('limit=7')];
  while (pages.at(-1).next_cursor) pages.push(await list(`limit=7&cursor=${pages.at(-1).next_cursor}`));
  const all = pages.flatMap(({ matches }) => matches);
  expect(all.map(({ user }) => user.id).sort()).toEqual(others.toSorted());
  expect(all.map(({ matched_at }) => matched_at)).toEqual(others.map((_, n) => timeAt(n < 55 ? 2 : 1)));
  expect((await list('')).matches).toEqual(all.slice(0, 20));
  expect((await list('limit=500')).matches).toEqual(all.slice(0, 50));
  expect(await list(`cursor=${timeAt(2)}`)).toEqual({ matches: all.slice(55), next_cursor: null });
});

test('1,000 pairs who like each other at once through two instances match once, and are told once', async () => {
  const world = await newApiWorld();
  const apis = [await startHttp(world, everyRole), await startHttp(world)];
  const pairs = Array.from({ length: 1_000 }, (_, n) => [`a${n}`, `b${n}`]);
  const listeners = pairs.filter((_, n) => n % 50 === 0).flat();
  const streams = await Promise.all(listeners.map((user, n) => apis[n % 2].as(user).listen()));
  const swipe = async (client, other) => {
    const answer = await client.like(other, 'key');
    return answer.status === 503 ? swipe(client, other) : answer; // A busy machine may run out of time.
  };
  const answers = await Promise.all(
    pairs.map(([a, b]) => Promise.all([swipe(apis[0].as(a), b), swipe(apis[1].as(b), a)])),
  );
  expect(answers.flat().filter(({ status }) => status !== 201)).toEqual([]);
  expect(answers.filter((two) => !two.some(({ body }) => body.match))).toEqual([]);
  await apis[0].caughtUp();

  expect(await world.matches()).toHaveLength(1_000);
  expect((await world.matchEvents()).map(({ type }) => type)).toEqual(pairs.map(() => 'match_created'));
  const told = await world.db.query(`select user_id || kind as notice from requite.inbox_v${inbox.version}_0`);
  const due = pairs.flat().map((user) => `${user}match`);
  expect(told.map(({ notice }) => notice).sort()).toEqual(due.sort());
  await Promise.all(listeners.map((user) => apis[0].as(user).block('last')));
  for (const stream of streams)
    expect((await stream.next(2)).map(({ event }) => event)).toEqual(['match', 'remove_card']);
});
