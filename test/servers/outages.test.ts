// Takes down each store in turn, and holds every route to the table of the manual.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, test } from 'vitest';
import { pairOf } from '../../schemas/pair.ts';
import { Arrears } from '../../stores/postgres/shards/arrears.ts';
import { bucketOfUser } from '../../stores/user-key.ts';
import { bucketOfPair } from '../../streams/matcher/event-keys.ts';
import { block, like } from '../support/events.ts';
import { everyRole, type Http, newApiWorld, profileOf, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { startKafkaProxy } from '../support/kafka-proxy.ts';
import { announced } from '../support/match-log.ts';
import { foreignAvro } from '../support/mishaps.ts';
import { startProxy } from '../support/proxy.ts';
import { areas, cities } from '../support/regions.ts';
import { temporaryFolder } from '../support/tools.ts';
import { setUpOnce, type World } from '../support/world.ts';

const [[, ...columns], , ...rows] = readFileSync('docs/availability.md', 'utf8')
  .split('\n\n')
  .find((part) => part.startsWith('| Route'))
  .split('\n')
  .map((line) =>
    line
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim().replaceAll('`', '')),
  );
const documented = (column: string) =>
  Object.fromEntries(rows.map(([route, ...cells]) => [route, cells[columns.indexOf(column)]]));

let world: World;
let api: Http;
let proxies: Record<string, Awaited<ReturnType<typeof startProxy>>>;
let made = 0;
const eventually = <T>(read: () => Promise<T>) => expect.poll(read, patiently);

setUpOnce(async () => {
  const { REQUITE_DATABASE_URL: first } = inject('servers');
  const urls = [first, `${first}_outages_1`];
  world = await newApiWorld({
    REQUITE_SHARD_URLS: urls[1],
    REQUITE_REPLICA_URL: '',
    REQUITE_SHARD_REPLICA_URLS: '',
    REQUITE_READ_TIMEOUT_MS: '4000',
    REQUITE_DAILY_LIKES: '20',
    REQUITE_ADMIN_PORT: '0',
    REQUITE_PARTITIONS: '1',
  });
  proxies = {
    'shard 0': await startProxy(urls[0]),
    'shard 1': await startProxy(urls[1]),
    Redis: await startProxy(world.settings.redisUrl),
    Kafka: await startKafkaProxy(world.settings.kafkaBrokers[0]),
    'the registry': await startProxy(world.settings.schemaRegistryUrl),
  };
  api = await startHttp(world, everyRole, throughProxies());
  await api.caughtUp();
});

const throughProxies = () => ({
  databaseUrl: proxies['shard 0'].address,
  shardUrls: proxies['shard 1'].address,
  redisUrl: proxies.Redis.address,
  kafkaBrokers: [proxies.Kafka.address],
  schemaRegistryUrl: proxies['the registry'].address,
});

/** A new user on a shard, whose pairs with `others` lie there too. */
async function userOn(shard: number, ...others: string[]) {
  const map = await world.connections.shards.map();
  for (;;) {
    const id = `user${made++}`;
    const buckets = [bucketOfUser(id), ...others.map((other) => bucketOfPair(pairOf(id, other)))];
    if (buckets.every((bucket) => map.ownerOf(bucket) === shard)) return id;
  }
}

/** Runs `work` while a server is down, and waits until all is well again. */
async function without(server: string, work: () => Promise<unknown>, harm: 'cut' | 'freeze' = 'cut') {
  proxies[server][harm]();
  await work().finally(() => proxies[server].restore());
  await api.caughtUp();
  await eventually(async () => (await api.status()).warnings).toEqual([]);
}

/** A user with a match, a liker, a block and a report, and a way to ask each route as them. */
async function scene(shard: number, api: Http) {
  const id = await userOn(shard);
  const [match, liker, blocked, stranger, passed, other] = await Promise.all(
    Array.from({ length: 6 }, () => userOn(shard, id)),
  );
  const me = api.as(id, { premium: true });
  for (const user of [id, match, liker, stranger]) await api.as(user).putProfile(user, { location: cities.eu });
  await Promise.all([api.as(match).like(id), api.as(liker).like(id), me.block(blocked), me.pass(passed)]);
  const { match_id } = (await me.like(match)).body.match;
  const { report_id } = (await me.report(blocked)).body;
  await me.pass(other);
  await api.caughtUp();
  const { service } = api;
  const stream = () =>
    me.listen().then(
      ({ close }) => close().then(() => ({ status: 200 })),
      ({ message }) => ({ status: Number.parseInt(message, 10) }),
    );
  return {
    'GET /feed': () => me.get('/feed'),
    'GET /likes/incoming': () => me.get('/likes/incoming'),
    'GET /matches': () => me.get('/matches'),
    'GET /events': stream,
    'GET /blocks': () => me.get('/blocks'),
    'GET /users/:id/profile': () => me.get(`/users/${match}/profile`),
    'GET /users/me': () => me.get('/users/me'),
    'GET /users/me/export': () => me.get('/users/me/export'),
    'GET /service/pairs/:a/:b': () => service.send('GET', `/service/pairs/${id}/${match}`),
    'GET /service/bans/:user_id': () => service.send('GET', `/service/bans/${id}`),
    'GET /service/reports': () => service.send('GET', '/service/reports'),
    'POST /swipes/rewind': () => me.rewind(),
    'DELETE /swipes/:user_id': () => me.delete(`/swipes/${passed}`),
    'POST /swipes': async () => {
      const answer = await me.like(liker, 'key');
      if (answer.status === 201) expect(answer.body.match).toMatchObject({ matched_user: { name: liker } });
      return answer;
    },
    'POST /swipes/batch': () => me.send('POST', '/swipes/batch', { swipes: [{ swipee_id: stranger, liked: true }] }),
    'DELETE /matches/:id': () => me.delete(`/matches/${match_id}`),
    'DELETE /blocks/:user_id': () => me.delete(`/blocks/${blocked}`),
    'POST /blocks': () => me.block(other),
    'POST /reports': () => me.report(other),
    'POST /service/reports/:id/resolve': () => service.resolve(report_id),
    'POST /service/events': () => service.publish(block(id, passed)),
    'PUT /users/me': () => me.send('PUT', '/users/me', profileOf('New', { location: cities.eu })),
    'PATCH /users/me': () => me.patch({ bio: 'Sails' }),
    'PUT /users/me/location': () => me.send('PUT', '/users/me/location', { ...cities.eu, lat: 38.8 }),
    'PUT /service/bans/:user_id': () => service.ban(id),
    'DELETE /service/bans/:user_id': () => service.unban(id),
    'DELETE /users/me': () => me.delete('/users/me'),
  };
}

async function answersOf(routes: Awaited<ReturnType<typeof scene>>) {
  const answers = {};
  for (const [route, ask] of Object.entries(routes)) {
    const { status } = await ask();
    answers[route] = status < 300 && status !== 202 ? 'yes' : String(status);
  }
  return answers;
}

test('the table has every route', async () => {
  const { paths } = await (await fetch(`${api.url}/api/v1/openapi.json`)).json();
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map(
      (method) => `${method.toUpperCase()} ${path.replace('/api/v1', '').replace(/\{(\w+)\}/g, ':$1')}`,
    ),
  );
  expect(rows.map(([route]) => route).sort()).toEqual(routes.sort());
});

test.for([
  { column: 'Redis', server: 'Redis', shard: 0 },
  { column: 'Another shard', server: 'shard 1', shard: 0 },
  { column: 'Another shard', server: 'shard 0', shard: 1 },
  { column: 'Its shard', server: 'shard 1', shard: 1 },
  { column: 'Kafka', server: 'Kafka', shard: 0 },
  { column: 'The registry', server: 'the registry', shard: 0 },
])(
  'without $server, the routes answer someone on shard $shard as the manual says',
  async ({ column, server, shard }) => {
    const routes = await scene(shard, api);
    await without(server, async () => {
      expect(await answersOf(routes)).toEqual(documented(column));
      const get = (path: string) => fetch(api.adminUrl + path);
      expect((await get('/readyz')).status).toBe(200);
      expect((await api.status()).warnings).toContainEqual(
        expect.stringContaining(`Degraded: ${server} does not answer`),
      );
      await eventually(async () => (await get('/metrics')).text()).toMatch(
        new RegExp(`requite_degraded\\{.*server="${server}"\\} 1`),
      );
    });
  },
);

test('in a region, whose tables are on shard 0, the routes answer as the manual says too', async () => {
  const regionsFile = join(temporaryFolder(), 'regions.json');
  const eu = { name: 'eu', area: areas.eu, api_url: api.url, outbound: { brokers: world.settings.kafkaBrokers } };
  writeFileSync(regionsFile, JSON.stringify({ secret: 's'.repeat(32), regions: [eu] }));
  const overrides = { ...throughProxies(), adminPort: undefined, region: 'eu', regionsFile };
  const regional = { ...(await startHttp(world, ['api'], overrides)), caughtUp: api.caughtUp };
  const [elsewhere, there] = [await scene(1, regional), await scene(0, regional)];
  const unknown = regional.as(await userOn(1));
  await without('shard 0', async () => {
    expect(await answersOf(elsewhere)).toEqual(documented('Another shard'));
    expect(await answersOf(there)).toEqual(documented('Its shard'));
    expect((await unknown.get('/matches')).status).toBe(503); // They may live anywhere.
  });
});

describe.for([1, 0])('while shard %i is down', (down) => {
  const up = 1 - down;
  const matchesOf = async (user: string) =>
    (await api.as(user).get('/matches')).body.matches?.map((one) => one.user.id);

  test('likes on Kafka match elsewhere, its own follow, and it serves nothing that a block which waited must hide', async () => {
    const [ana, cho, eve] = [await userOn(up), await userOn(down), await userOn(down)];
    const [ben, dev] = [await userOn(up, ana), await userOn(down, cho)];
    await world.publish(like(cho, dev), like(dev, cho), like(eve, ana)).then(api.caughtUp);
    expect(await matchesOf(cho)).toEqual([dev]);
    const stream = await api.as(ben).listen();

    await without(`shard ${down}`, async () => {
      expect(await api.as(ana).like(eve)).toMatchObject({ status: 202, body: { pending: true } });
      await world.publish(block(dev, cho));
      await world.publish(like(ana, ben), like(ben, ana));
      expect(await stream.next()).toMatchObject([{ event: 'match', user: { id: ana } }]);
      proxies[`shard ${down}`].restore();
      for (let shown; !shown; ) {
        shown = await matchesOf(cho);
        expect(shown ?? []).toEqual([]);
      }
    });
    expect((await matchesOf(ana)).sort()).toEqual([ben, eve].sort());
    expect((await announced(world)).filter((line) => line.split(' ').includes(ana))).toHaveLength(2);
  });

  test('a feed leaves its people out, and is not exhausted until they are back', async () => {
    const location = down ? cities.us : cities.asia;
    const [asker, near, away] = [await userOn(up), await userOn(up), await userOn(down)];
    for (const user of [asker, near, away]) await api.as(user).putProfile(user, { location });
    await api.caughtUp();
    const feed = async () => (await api.as(asker).get('/feed')).body;
    await without(`shard ${down}`, async () => {
      expect(await feed()).toMatchObject({ profiles: [{ id: near }], exhausted: false });
      expect(await feed()).toEqual({ profiles: [], exhausted: false });
    });
    expect(await feed()).toMatchObject({ profiles: [{ id: away }], exhausted: true });
  });
});

test('what waited for an edition that has been dropped keeps no shard from serving', async () => {
  const { db, connections } = world;
  const owe = (worker: string) =>
    db.query(`insert into requite.checkpoints (worker, partition, next_offset) values ($1, 'block-events:9', 5)`, [
      worker,
    ]);
  const unfit = async () => [...(await new Arrears(connections.shards.primaries).unfit(2))];
  await owe('profiles_v2_99_owed_1');
  expect(await unfit()).toEqual([]);
  await owe('profiles_v2_0_owed_1');
  expect(await unfit()).toEqual([1]);
  await db.query(`delete from requite.checkpoints where partition = 'block-events:9'`);
  await eventually(async () => (await api.as(await userOn(1)).get('/matches')).status).toBe(200);
});

test('a shard serves the first request after it has caught up', async () => {
  const arrears = new Arrears(world.connections.shards.primaries);
  await world.db.query(`insert into requite.checkpoints values ('matcher_owed_1', 'block-events:9', 5)`);
  expect([...(await arrears.unfit(2))]).toEqual([1]);
  await world.db.query(`delete from requite.checkpoints where partition = 'block-events:9'`);
  expect([...(await arrears.unfit(2))]).toEqual([]);
});

test('without Redis a retry counts once on any instance, a repeat is refused, and quotas and limits hold', async () => {
  const second = await startHttp(world, ['api'], { ...throughProxies(), adminPort: undefined, requestsPerMinute: 3 });
  const [ana, ben, cho] = [await userOn(0), await userOn(0), await userOn(0)];
  await api.as(ben).like(ana);
  const first = await api.as(ana).like(ben, 'key');
  await without('Redis', async () => {
    for (const instance of [api, second])
      expect(await instance.as(ana).like(ben, 'key')).toMatchObject({ status: 201, body: first.body });
    expect((await api.as(ana).like(ben)).body.code).toBe('duplicate_swipe');
    const likes = Array.from({ length: 21 }, (_, n) => ({ swipee_id: `liked${n}`, liked: true }));
    const { results } = (await api.as(cho).send('POST', '/swipes/batch', { swipes: likes })).body;
    expect(results.map(({ code }) => code).filter(Boolean)).toEqual(['quota_used']);
    const statuses = [];
    for (let n = 0; n < 4; n++) statuses.push((await second.as(ben).get('/matches')).status);
    expect(statuses).toEqual([200, 200, 200, 429]);
  });
  expect((await api.as(ana).get('/users/me/export')).body.swipes).toHaveLength(1);
});

test.for(['Redis', 'shard 1'])('%s, when it hangs, is asked by one request and then only by probes', async (server) => {
  const user = api.as(await userOn(0));
  const proxy = proxies[server];
  const alone = await startHttp(world, ['api'], { ...throughProxies(), adminPort: undefined, readTimeoutMs: 2_000 });
  const ask = async () => (await alone.as(user.id).get('/matches')).status;
  expect(await ask()).toBe(200);
  await without(
    server,
    async () => {
      await eventually(ask).toBe(200);
      const before = proxy.counts.connections;
      const startMs = performance.now();
      for (let n = 0; n < 60; n++) expect(await ask()).toBe(200);
      // With a timeout for each, this would have taken two minutes, and as many connections as requests.
      expect(performance.now() - startMs).toBeLessThan(60_000);
      expect(proxy.counts.connections - before).toBeLessThan(60);
    },
    'freeze',
  );
});

test('without the registry, a record in a new schema waits, and those behind it do not', async () => {
  const [ana, ben, cho, dev] = ['ana', 'ben', 'cho', 'dev'];
  const inNewSchema = await foreignAvro(world, like(ana, ben));
  await world.publish(like(ben, ana));
  const isMatched = async (one: string, other: string) => (await api.service.pair(one, other)).matched;
  await without('the registry', async () => {
    await world.publishRaw('swipe-events', inNewSchema);
    await world.publish(like(cho, dev), like(dev, cho));
    await eventually(() => announced(world)).toContain('cho dev 1 match_created');
    expect(await isMatched(ana, ben)).toBe(false);
  });
  expect(await isMatched(ana, ben)).toBe(true);
  expect(await world.records('dead-letters')).toEqual([]);
});

test('a process that alone has lost a store is not ready', async () => {
  const own = await startProxy(world.settings.redisUrl);
  const lonely = await startHttp(world, ['api'], { redisUrl: own.address });
  const sound = await startHttp(world, ['api']);
  own.cut();
  const statuses = async () => [
    (await fetch(`${sound.adminUrl}/readyz`)).status,
    (await fetch(`${lonely.adminUrl}/readyz`)).status,
  ];
  await eventually(statuses).toEqual([200, 503]);
});
