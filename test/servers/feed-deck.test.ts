import { expect, test } from 'vitest';
import { signToken } from '../../api/auth.ts';
import { feedLimits } from '../../projections/feed/limits.ts';
import { FeedSession } from '../../reads/feed/session.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { block, erase, like, pass, rewind } from '../support/events.ts';
import { crowd, feedWorld, idsOf, lisbon, namesOf, person } from '../support/feed-world.ts';
import { patiently } from '../support/kafka.ts';
import { placesHolding } from '../support/stored.ts';

async function deckWorld(people: object[], more: string[] = []) {
  const world = await feedWorld({ REQUITE_JWT_SECRET: 'a secret of the deck test, long enough' });
  const engine = await world.start({ roles: ['matcher', 'relay', 'projections', ...more] });
  let atMs = Date.now() - 60_000;
  const happen = async (...events: object[]) => {
    await world.publish(...events.map((event) => ({ ...event, occurred_at: new Date(atMs++).toISOString() })));
    await engine.caughtUp();
  };
  await happen(person('ana', lisbon), ...people);
  const page = async (options = {}) => (await world.read('ana', options)).profiles.map(({ id }) => id);
  return { ...world, engine, happen, page };
}

test('genders meet whatever their case, Unicode form and outer spaces, both ways', async () => {
  const world = await deckWorld([
    person('ben', lisbon, { gender: 'MAN', seeking: ['woman', 'não-binárie'] }),
    person('cat', lisbon, { gender: 'Woman', seeking: [' man '] }),
    person('dee', lisbon, { gender: 'NÃO-BINÁRIE'.normalize('NFD'), seeking: ['Man'] }),
    person('eve', lisbon, { gender: 'female', seeking: ['man'] }),
  ]);
  expect(idsOf(await world.drain('ben'))).toEqual(['ana', 'cat', 'dee']);
  expect(idsOf(await world.drain('cat'))).toEqual(['ben']);
});

test('a rewound card is on the next page, once for each rewind', async () => {
  const world = await deckWorld(crowd('p', 100, lisbon));
  const [card] = await world.page({ limit: 5 });
  for (const swipe of [pass, like]) {
    await world.happen(swipe('ana', card!), rewind('ana', card!));
    const together = await Promise.all([world.page({ limit: 5 }), world.page({ limit: 5 })]);
    expect(together.flat().filter((id) => id === card)).toHaveLength(1);
    expect(await world.page({ limit: 5 })).not.toContain(card);
  }
});

test('a rewound card stays away if it was swiped again, or fails the last check', async () => {
  const world = await deckWorld(crowd('p', 4, lisbon));
  const cards = await world.page();
  await world.happen(...cards.flatMap((id) => [pass('ana', id), rewind('ana', id)]));
  await world.happen(pass('ana', 'p0'), block('p1', 'ana'), person('p2', lisbon, { visibility: 'paused' }));
  expect(await world.page()).toEqual(['p3']);
});

test('a restart serves the unswiped cards in their order, over several pages, and then new ones', async () => {
  const world = await deckWorld(crowd('p', 100, lisbon));
  const served = [...(await world.page()), ...(await world.page())];
  await world.happen(pass('ana', served[0]!), like('ana', served[25]!), block(served[30]!, 'ana'));
  const left = served.filter((_, place) => ![0, 25, 30].includes(place));
  expect(await world.page({ restart: true, limit: 3 })).toEqual(left.slice(0, 3));
  const again = [...(await world.page({ restart: true })), ...(await world.page())];
  expect(again.slice(0, 37)).toEqual(left);
  expect(again.slice(37).filter((id) => !served.includes(id))).toHaveLength(3);
});

test('a card that is rewound before a restart comes once', async () => {
  const world = await deckWorld(crowd('p', 12, lisbon));
  const served = await world.page();
  await world.happen(...[served[1]!, served[10]!].flatMap((id) => [pass('ana', id), rewind('ana', id)]));
  expect(await world.page({ restart: true, limit: 5 })).toEqual([...served.slice(0, 4), served[10]]);
  expect(await world.page()).toEqual([...served.slice(4, 10), served[11]]);
});

test('concurrent requests do not replay a card twice', async () => {
  const world = await deckWorld(crowd('p', 12, lisbon));
  const served = await world.page();
  const first = await world.page({ restart: true, limit: 4 });
  const together = await Promise.all([world.page({ limit: 4 }), world.page({ limit: 4 })]);
  expect([...first, ...together.flat(), ...(await world.page())].sort()).toEqual(served.sort());
});

test('the count of unswiped cards leaves out the swiped, the blocked and the erased alike', async () => {
  const world = await deckWorld(crowd('p', 6, lisbon));
  expect(await world.read('ana', { limit: 2 })).not.toHaveProperty('unswiped');
  expect(await world.read('ana')).toMatchObject({ exhausted: true, unswiped: 6 });
  await world.happen(pass('ana', 'p0'), block('p1', 'ana'), erase('p2'));
  expect(await world.read('ana')).toEqual({ profiles: [], exhausted: true, unswiped: 3 });
});

test("after a purge, other people's sessions and rewinds hold no id, and serve the rest", async () => {
  const world = await deckWorld([person('gone|1', lisbon), ...crowd('p', 5, lisbon)]);
  const served = await world.page();
  await world.happen(pass('ana', 'gone|1'), rewind('ana', 'gone|1'), pass('gone|1', 'ana'), rewind('gone|1', 'ana'));
  await world.page();
  await world.happen(erase('gone|1'));
  await expect.poll(() => placesHolding(world, /gone\|1/), patiently).toEqual(['erasures']);
  expect(await world.page({ restart: true })).toEqual(served.filter((id) => id !== 'gone|1'));
});

test('a session keeps only its newest cards', async () => {
  const world = await feedWorld();
  const read = () => FeedSession.read(world.readSide, 'ana' as UserId, Date.now(), false);
  const position = { search: 0, cursor: 0, cleared: 0, clearedSinceMs: 0, from: 0, to: 0 };
  const size = feedLimits.sessionCards / 2;
  for (const name of ['a', 'b', 'c']) {
    const dealt = Array.from({ length: size }, (_, index) => `${name}${index}` as UserId);
    const session = await read();
    await session.step({ position, dealt, replayed: [], replayNext: session.replay.end, rewinds: new Map() });
  }
  const session = await read();
  expect([`a${size - 1}`, 'b0', `c${size - 1}`].map((id) => session.numberOf(id) >= 0)).toEqual([false, true, true]);
});

test("everyone is still found after the ring's key is lost", async () => {
  const before = crowd('p', 60, lisbon);
  const after = crowd('q', 60, lisbon);
  const world = await deckWorld(before);
  await world.redis.remove([`${world.redis.prefix}ring-key`]);
  await world.happen(...after, ...before.slice(30));
  expect(idsOf(await world.drain('ana', 7))).toEqual(namesOf([...before, ...after]));
});

test('over HTTP, a rewind and a restart bring cards back', async () => {
  const world = await deckWorld(crowd('p', 3, lisbon), ['api']);
  const headers = { authorization: `Bearer ${await signToken(world.settings, 'ana', 600)}` };
  const call = (path: string, method = 'GET') => fetch(`${world.engine.url}/api/v1${path}`, { method, headers });
  const first = await (await call('/feed')).json();
  await world.happen(pass('ana', 'p1'));
  expect((await call('/swipes/rewind', 'POST')).status).toBe(200);
  expect(await (await call('/feed')).json()).toMatchObject({ profiles: [{ id: 'p1' }], unswiped: 3 });
  expect(await (await call('/feed?restart=true')).json()).toEqual(first);
  expect((await call('/feed?restart=perhaps')).status).toBe(400);
});
