import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Chunks } from '../../projections/core/packed/chunks.ts';
import { dayMs } from '../../projections/limits.ts';
import { sweep } from '../../projections/sweeper.ts';
import { createReader } from '../../reads/reader.ts';
import { inChunks } from '../../stores/chunks.ts';
import { Redis } from '../../stores/redis/redis.ts';
import { userKey } from '../../stores/user-key.ts';
import { noEvents } from '../../streams/codec/logged-events.ts';
import { unpurgedUsers } from '../../streams/matcher/erasures.ts';
import { erase, like, pass, rewind } from '../support/events.ts';
import { crowd, feedWorld, idsOf, lisbon, namesOf, person } from '../support/feed-world.ts';
import { everyRole, jwtSecret, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { snapshot } from '../support/snapshot.ts';
import { flushRedis, placesHolding, wipePostgres } from '../support/stored.ts';
import { newWorld, setUpOnce, type World } from '../support/world.ts';

// A user's swipes: a tail in Redis, and chunks in PostgreSQL.

const workers = { roles: ['matcher', 'relay', 'projections'] } as const;
const named = (name: string, count: number) => Array.from({ length: count }, (_, n) => `${name}${n}`);

function readerOf(world: World) {
  const reader = createReader(world.settings);
  world.atEnd(reader.close);
  return reader;
}

async function storedBytes({ db }: World) {
  return (await db.query('select sum(length(data))::integer as bytes from requite.seen_v2_0'))[0].bytes;
}

describe('a history of which a part has been flushed', () => {
  const flushed = named('old', 300);
  const all = [...flushed, 'recent'];
  const seen = {};

  setUpOnce(async () => {
    const world = await newWorld({ REQUITE_PARTITIONS: '1' });
    const { readSide } = world.connections;
    const reader = readerOf(world);
    const reads = async () => ({
      seen: await reader.seen('ana', [...all, 'stranger']),
      likers: (await reader.likes('ana')).count,
    });
    async function afterWorkers() {
      const engine = await world.start(workers);
      await engine.caughtUp();
      await vi.waitFor(reads, patiently);
      await engine.stop();
      return reads();
    }

    // Too few for a flush, so that the sweep's is the first, and no checkpoint moves with it.
    await world.publish(...flushed.slice(0, 20).map((other) => pass('ana', other)), like('fan', 'ana'));
    await afterWorkers();
    const rollBack = await snapshot(world);
    await sweep(readSide, Date.now());
    seen.tailsAfterSweep = await placesHolding(world, /:tail:/);
    await rollBack();
    await world.connections.redis.removeAll(`${world.connections.redis.prefix}*:cache:*`);
    const healing = await world.start(workers);
    await vi.waitFor(async () => expect((await reads()).seen).not.toEqual([]), patiently);
    await healing.stop();
    seen.afterLostFlush = await afterWorkers();

    await world.publish(...flushed.slice(20).map((other) => pass('ana', other)));
    await afterWorkers();
    await sweep(readSide, Date.now());
    await world.publish(pass('ana', 'recent'));
    seen.whole = await afterWorkers();
    await sweep(readSide, Date.now());
    seen.bytes = await storedBytes(world);

    await flushRedis(world);
    seen.withoutRedis = await reader.seen('ana', all).catch(({ code }) => code);
    seen.startsAt = await (await readSide.seen.open()).storage.checkpoints();
    seen.afterLostRedis = await afterWorkers();

    await world.db.query(`delete from requite.checkpoints where worker like '%_watermark'`);
    await flushRedis(world);
    await afterWorkers();
    await sweep(readSide, Date.now());
    seen.bytesAfterReplay = await storedBytes(world);

    await wipePostgres(world);
    seen.afterWipe = await afterWorkers();
  });

  const whole = { seen: all, likers: 1 };

  test('leaves Redis with a sweep', () => {
    expect(seen.tailsAfterSweep).toEqual([]);
  });

  test('is read from both stores', () => {
    expect(seen.whole).toEqual(whole);
  });

  test('comes back when PostgreSQL loses a flush and no checkpoint', () => {
    expect(seen.afterLostFlush).toEqual({ seen: flushed.slice(0, 20), likers: 1 });
  });

  test('is not read while Redis is lost', () => {
    expect(seen.withoutRedis).toBe('UNAVAILABLE');
  });

  test('is then caught up from the last sweep, and not from the start of the log', () => {
    expect([seen.startsAt, seen.afterLostRedis]).toEqual([{ 'swipe-events:0': all.length + 1 }, whole]);
  });

  test('is not stored twice by a replay', () => {
    expect(seen.bytesAfterReplay).toBe(seen.bytes);
  });

  test('comes back when PostgreSQL is wiped', () => {
    expect(seen.afterWipe).toEqual(whole);
  });
});

test('a read that began before a flush does not cache what it saw', async () => {
  const world = await newWorld();
  const model = await world.connections.readSide.seen.open();
  await model.storage.markReady({});
  await model.write({ ...noEvents(), swipes: [{ type: 'pass', actor: 'ana', target: 'ben', atMs: 1, id: 'a' }] });
  const { of } = Chunks.prototype;
  vi.spyOn(model.storage.chunks, 'of').mockImplementationOnce(async (...given) => {
    const before = await of.apply(model.storage.chunks, given);
    await model.storage.flushAll();
    return before;
  });
  for (const _ of ['during', 'after']) expect([...(await model.among('ana', ['ben']))]).toEqual(['ben']);
});

describe('with 200,000 swipes', () => {
  const people = crowd('near', 60, lisbon);
  const startMs = Date.now() - 300_000_000;
  let world: Awaited<ReturnType<typeof feedWorld>>;
  let api: Awaited<ReturnType<typeof startHttp>>;

  setUpOnce(async () => {
    world = await feedWorld({ REQUITE_JWT_SECRET: jwtSecret });
    api = await startHttp(world, everyRole);
    await world.publish(person('ana', lisbon), ...people).then(api.caughtUp);
    const model = await world.readSide.seen.live();
    const targets = [...namesOf(people.slice(0, 30)), ...named('far', 199_970)];
    const swipes = targets.map((target, n) => ({
      type: 'pass',
      actor: 'ana',
      target,
      atMs: startMs + n * 1000,
      id: target,
    }));
    for (const some of inChunks(swipes, 25_000)) await model.write({ ...noEvents(), swipes: some });
  });

  test('a feed holds exactly those who are left', async () => {
    expect(idsOf(await world.drain('ana'))).toEqual(namesOf(people.slice(30)));
  });

  test('a feed and a swipe then read no chunk, and only a few kilobytes of Redis', async () => {
    const chunkReads = vi.spyOn(Chunks.prototype, 'of');
    const scripts = vi.spyOn(Redis.prototype, 'run');
    onTestFinished(() => vi.restoreAllMocks());
    await world.drain('ana');
    expect((await api.as('ana').pass('far7')).body.code).toBe('duplicate_swipe');
    const replies = scripts.mock.settledResults
      .map(({ value }) => value)
      .flat(3)
      .filter(Buffer.isBuffer);
    expect(Buffer.concat(replies).length).toBeLessThan(50_000);
    expect(chunkReads.mock.settledResults.flatMap(({ value }) => value.chunks)).toEqual([]);
  });

  test('rewinds take back the newest, one after another, and read only the newest chunks', async () => {
    await api.as('ana').rewind();
    await api.caughtUp();
    const chunkReads = vi.spyOn(Chunks.prototype, 'of');
    onTestFinished(() => chunkReads.mockRestore());
    for (const expected of ['far199968', 'far199967'])
      expect((await api.as('ana').rewind()).body.swipee_id).toBe(expected);
    expect(chunkReads.mock.settledResults.flatMap(({ value }) => value.chunks).length).toBeLessThan(20);
  });

  test('Redis keeps under 8 KB of a user who is away', async () => {
    await sweep(world.readSide, Date.now());
    const keys = [];
    for await (const page of world.redis.scan(`${world.redis.prefix}*ana`)) keys.push(...page);
    const lasting = async (client, key) => {
      const leftMs = await client.pttl(key);
      return leftMs < 0 || leftMs > dayMs ? client.memory('USAGE', key) : 0;
    };
    const sizes = await world.redis.use((client) => Promise.all(keys.map((key) => lasting(client, key))));
    expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(8_192);
  });
});

test('an export lists every swipe, however many and however old', async () => {
  const world = await newApiWorld();
  const api = await startHttp(world, everyRole);
  const others = named('other', 6_000);
  await world.publish(
    ...others.map((other, n) => (n % 3 ? pass : like)('ana', other, n)),
    rewind('ana', 'other1', 6_000),
  );
  await api.caughtUp();
  await sweep(world.connections.readSide, Date.now());
  const { swipes } = (await api.as('ana').get('/users/me/export')).body;
  expect(swipes.map(({ user_id }) => user_id)).toEqual([...others, 'other1']);
});

test("a purge scans no keys, and rewrites no one else's history", async () => {
  const world = await newWorld();
  const engine = await world.start(workers);
  const users = named('user', 300);
  const swipesOf = (user: string, n: number) =>
    users.slice(n + 1, n + 31).map((other, at) => (at % 2 ? pass : like)(user, other));
  await world.publish(...users.flatMap(swipesOf)).then(engine.caughtUp);
  await sweep(world.connections.readSide, Date.now());
  const others = () =>
    world.db.query(`select xmin::text, ctid from requite.seen_v2_0 where user_id <> 'user150' order by 2`);
  const before = await others();

  const scans = vi.spyOn(Redis.prototype, 'scan');
  onTestFinished(() => scans.mockRestore());
  await world.publish(erase('user150')).then(engine.caughtUp);
  await expect.poll(() => unpurgedUsers(world.connections.shards), patiently).toEqual([]);
  expect(scans).not.toHaveBeenCalled();
  expect(await others()).toEqual(before);
  expect(await placesHolding(world, /user150\b/)).toEqual(['erasures']);
  expect(await world.db.query('select from requite.pair_events where actor = $1', [userKey('user150')])).toEqual([]);
});
