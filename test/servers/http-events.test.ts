import { beforeAll, describe, expect, test } from 'vitest';
import { inbox } from '../../projections/inbox/inbox.ts';
import { kindCodes } from '../../projections/inbox/notice-rows.ts';
import { block, erase, like, pass, rewind, superLike, timeAt, unblock, unmatch } from '../support/events.ts';
import { everyRole, type Http, newApiWorld, profileOf, startHttp } from '../support/http.ts';
import { setUpOnce, type World } from '../support/world.ts';

describe('with two instances', () => {
  let world: World;
  let here: Http;
  let there: Http;

  setUpOnce(async () => {
    world = await newApiWorld();
    here = await startHttp(world, everyRole);
    there = await startHttp(world);
  });

  /** Both listen on the instance that runs no worker, and have heard of their match. */
  async function newMatch() {
    const ana = here.newUser();
    const ben = here.newUser();
    await ana.putProfile('Ana');
    const streams = { ana: await there.as(ana.id).listen(), ben: await there.as(ben.id).listen() };
    await ana.like(ben.id);
    const { match_id } = (await ben.like(ana.id)).body.match;
    const heard = { ana: await streams.ana.next(), ben: await streams.ben.next() };
    return { ana, ben, match_id, streams, heard };
  }

  /** If a new event is the next that the user hears, nothing else was sent. */
  async function expectNothingMore(user, stream) {
    await user.block('last');
    expect(await stream.next()).toEqual([{ event: 'remove_card', user_id: 'last' }]);
  }

  const endings = [
    { how: 'a block', end: ({ ana, ben }) => ana.block(ben.id, 'rude') },
    { how: 'an unmatch', end: ({ ana, match_id }) => ana.delete(`/matches/${match_id}`) },
  ];

  test('both users hear of a match on the other instance', async () => {
    const { ana, ben, match_id, heard } = await newMatch();
    expect(heard.ana).toEqual([{ event: 'match', match_id, matched_at: expect.any(String), user: { id: ben.id } }]);
    expect(heard.ben).toMatchObject([{ event: 'match', match_id, user: { id: ana.id, name: 'Ana' } }]);
  });

  test.for(endings)('the other user hears of $how only as an unmatch', async ({ end }) => {
    const match = await newMatch();
    await end(match);
    await here.caughtUp();
    expect(await match.streams.ben.next()).toEqual([{ event: 'unmatch', match_id: match.match_id }]);
    await expectNothingMore(match.ben, match.streams.ben);
  });

  test.for(endings)('a match that $how ended is replayed without its user', async ({ end }) => {
    const match = await newMatch();
    await end(match);
    await here.caughtUp();
    expect(await (await match.ben.listen('v1')).next(2)).toEqual([
      { event: 'match', match_id: match.match_id, matched_at: expect.any(String) },
      { event: 'unmatch', match_id: match.match_id },
    ]);
  });

  test('a blocked stranger hears nothing', async () => {
    const dev = here.newUser();
    const stream = await there.as(dev.id).listen();
    await here.newUser().block(dev.id);
    await here.caughtUp();
    await expectNothingMore(dev, stream);
  });

  test('a client that was away hears what it missed, and no more', async () => {
    const { ana, ben, match_id, streams } = await newMatch();
    await here.as('cho').like(ana.id);
    const withCho = (await ana.like('cho')).body.match.match_id;
    expect(await streams.ana.next()).toMatchObject([{ event: 'match', match_id: withCho }]);
    await streams.ana.close();
    await ana.block(ben.id, 'rude');
    await ana.delete(`/matches/${withCho}`);
    await ana.block('dev');
    await here.caughtUp();

    const back = await ana.listen(streams.ana.lastEventId);
    expect(await back.next(4)).toEqual(
      expect.arrayContaining([
        { event: 'unmatch', match_id },
        { event: 'unmatch', match_id: withCho },
        { event: 'remove_card', user_id: ben.id },
        { event: 'remove_card', user_id: 'dev' },
      ]),
    );
    await expectNothingMore(ana, back);
  });

  test('a client with no last event id hears nothing of the past', async () => {
    const { ana, ben } = await newMatch();
    await ana.block(ben.id);
    await here.caughtUp();
    await expectNothingMore(ana, await there.as(ana.id).listen());
  });

  test('each published event has the effect of its HTTP twin', async () => {
    const { as, caughtUp } = here;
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
  });

  describe('matches with tied times', () => {
    const others = Array.from({ length: 60 }, (_, n) => `${n % 2 ? 'a' : 'z'}${n}`);
    const list = async (query) => (await here.as('me').get(`/matches?${query}`)).body;
    let all;

    beforeAll(async () => {
      await world.publish(...others.flatMap((other, n) => [like('me', other, 0), like(other, 'me', n < 55 ? 2 : 1)]));
      await here.caughtUp();
      const pages = [await list('limit=7')];
      while (pages.at(-1).next_cursor) pages.push(await list(`limit=7&cursor=${pages.at(-1).next_cursor}`));
      all = pages.flatMap(({ matches }) => matches);
    });

    test('are each on exactly one page', () => {
      expect(all.map(({ user }) => user.id).sort()).toEqual(others.toSorted());
    });

    test('come newest first', () => {
      expect(all.map(({ matched_at }) => matched_at)).toEqual(others.map((_, n) => timeAt(n < 55 ? 2 : 1)));
    });

    test('come 20 to a page by default', async () => {
      expect((await list('')).matches).toEqual(all.slice(0, 20));
    });

    test('come at most 50 to a page', async () => {
      expect((await list('limit=500')).matches).toEqual(all.slice(0, 50));
    });

    test('are all skipped by a cursor that is their time', async () => {
      expect(await list(`cursor=${timeAt(2)}`)).toEqual({ matches: all.slice(55), next_cursor: null });
    });
  });
});

test('1,000 pairs who like each other at once through two instances match once, and are told once', async () => {
  const world = await newApiWorld();
  const apis = [await startHttp(world, everyRole), await startHttp(world)];
  const pairs = Array.from({ length: 1_000 }, (_, n) => [`a${n}`, `b${n}`]);
  const listeners = pairs.filter((_, n) => n % 50 === 0).flat();
  const streams = await Promise.all(listeners.map((user, n) => apis[n % 2].as(user).listen()));
  const answers = await Promise.all(
    pairs.map(([a, b]) => Promise.all([apis[0].as(a).like(b, 'key'), apis[1].as(b).like(a, 'key')])),
  );
  expect(answers.flat().filter(({ status }) => status !== 201)).toEqual([]);
  expect(answers.filter((two) => !two.some(({ body }) => body.match))).toEqual([]);
  await apis[0].caughtUp();

  expect(await world.matches()).toHaveLength(1_000);
  expect((await world.matchEvents()).map(({ type }) => type)).toEqual(pairs.map(() => 'match_created'));
  const told = await world.db.query(
    `select user_id || kind::text as notice from requite.inbox_v${inbox.version}_0 join requite.names using (owner)`,
  );
  const due = pairs.flat().map((user) => user + kindCodes.match);
  expect(told.map(({ notice }) => notice).sort()).toEqual(due.sort());
  await Promise.all(listeners.map((user) => apis[0].as(user).block('last')));
  for (const stream of streams)
    expect((await stream.next(2)).map(({ event }) => event)).toEqual(['match', 'remove_card']);
});
