// Three PostgreSQL primaries, each with its replica.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Connections } from '../../engine/connections.ts';
import { sweep } from '../../projections/sweeper.ts';
import { addShard } from '../../reconciler/shards/add-shard.ts';
import { pairOf } from '../../schemas/pair.ts';
import { limits } from '../../stores/limits.ts';
import { silentLog } from '../../stores/log.ts';
import { moveSteps } from '../../stores/postgres/shards/map.ts';
import { storeMap } from '../../stores/postgres/shards/set-up.ts';
import { settingsFromEnv } from '../../stores/settings.ts';
import { bucketOfKey, bucketOfUser } from '../../stores/user-key.ts';
import { Appender } from '../../streams/matcher/appender.ts';
import { bucketOfPair } from '../../streams/matcher/event-keys.ts';
import { isBanSql } from '../../streams/matcher/type-codes.ts';
import { importLimits } from '../../tools/import/limits.ts';
import { type Stack, useStack } from '../../tools/local-stack/index.ts';
import { everyRun, files, importFile, linesOf, mutualPairs, needsFiles } from '../support/datasets.ts';
import { ban, block, like, pass, report, rewind, unmatch } from '../support/events.ts';
import { lisbon, person } from '../support/feed-world.ts';
import { generateHistory, inBatches, redelivered } from '../support/histories.ts';
import { everyRole, jwtSecret, serviceKey, startHttp } from '../support/http.ts';
import { handMatcher } from '../support/interleaving.ts';
import { patiently } from '../support/kafka.ts';
import { setUpOnce } from '../support/lifecycle.ts';
import { announced, expectEachOnce, expectMatches } from '../support/match-log.ts';
import { expectedMatches } from '../support/naive-model.ts';
import { behindPgBouncer } from '../support/pgbouncer.ts';
import { startReceiver } from '../support/receiver.ts';
import { snapshot } from '../support/snapshot.ts';
import { wipePostgres } from '../support/stored.ts';
import { needs } from '../support/tools.ts';
import { newWorld } from '../support/world.ts';

const dir = mkdtempSync(join(tmpdir(), 'requite-test-'));
let stack: Stack;
let three: Record<string, string>;

beforeAll(async () => {
  stack = await useStack({ dir, servers: ['postgres'], shape: { shards: 3 } });
  three = Object.fromEntries(Object.entries(stack.env).filter(([, value]) => value.startsWith('postgres')));
});

afterAll(async () => {
  await stack?.release();
  rmSync(dir, { recursive: true, force: true });
});

/** A namespace that was set up on two shards, and whose settings now name a third. */
async function twoAndASpare(servers = three) {
  const firstOf = (name: string) => ({ [name]: servers[name].split(' ')[0] });
  const two = { ...servers, ...firstOf('REQUITE_SHARD_URLS'), ...firstOf('REQUITE_SHARD_REPLICA_URLS') };
  const before = await newWorld(two);
  const { REQUITE_NAMESPACE } = before.env;
  return { before, world: await newWorld({ ...servers, REQUITE_NAMESPACE, REQUITE_JWT_SECRET: jwtSecret }) };
}

/** Two people whose own events, and whose pair, lie on these shards. */
async function peopleOn(world, first: number, second: number, ofPair: number, tag = '') {
  const map = await world.connections.shards.reload();
  for (let index = 0; ; index++) {
    const a = `ana${tag}${index}`;
    const b = `ben${tag}${index}`;
    const places = [bucketOfUser(a), bucketOfUser(b), bucketOfPair(pairOf(a, b))].map((one) => map.ownerOf(one));
    if (String(places) === String([first, second, ofPair])) return [a, b];
  }
}

async function expectPlaced({ connections: { shards } }, count: number) {
  const map = await shards.reload();
  expect([map.members.length, map.step]).toEqual([count, undefined]);
  await shards.each(map.members, async (db, shard) => {
    const actors = await db.query('select distinct actor::text from requite.pair_events');
    const pairs = await db.query('select user_a as a, user_b as b from requite.pairs');
    expect(new Set(actors.map(({ actor }) => map.ownerOf(bucketOfKey(BigInt(actor)))))).toEqual(new Set([shard]));
    expect(new Set(pairs.map((pair) => map.ownerOf(bucketOfPair(pair))))).toEqual(new Set([shard]));
  });
}

async function play(world, engine, ...events) {
  await world.publish(...events);
  await engine.caughtUp();
}

const history = redelivered(generateHistory(5, { circles: 90 }), 1);

test('three shards give the matches of the model, also after each of them is wiped', async () => {
  const world = await newWorld(three);
  const engine = await world.start();
  const parts = inBatches(history, 4);
  await play(world, engine, ...parts[0]);
  await expectPlaced(world, 3);
  for (const [shard, db] of world.connections.shards.primaries.entries()) {
    const before = await announced(world);
    await expect.poll(() => db.query(`drop schema "${db.schema}" cascade`), patiently).toEqual([]);
    await engine.caughtUp();
    expect(await announced(world)).toEqual(before);
    await play(world, engine, ...parts[shard + 1]);
  }
  await expectMatches(world, expectedMatches(history));
  await expectPlaced(world, 3);
  expect(await world.spawn(['reconcile', '--dry-run']).exited).toMatchObject({ code: 0 });
});

test("a ban, a note and a webhook work across shards, also once the banned user's shard was added or wiped", async () => {
  const { before, world } = await twoAndASpare();
  const users = Array.from({ length: 12 }, (_, n) => `user${n}`);
  const first = await before.start();
  await play(
    before,
    first,
    ...users.flatMap((user) => [{ ...like(user, 'hub'), note: user }, like('hub', user), ban(user)]),
  );
  await first.stop();
  expect(await world.spawn(['shards', 'add']).exited).toMatchObject({ code: 0 });

  const receiver = await startReceiver();
  const api = await startHttp(world, [...everyRole, 'webhooks'], {
    ...settingsFromEnv({ ...world.env, ...receiver.env }),
    serviceKeys: [serviceKey],
  });
  const db = world.connections.shards.primary(2);
  expect(await db.query(`select from requite.pair_events where ${isBanSql}`)).not.toHaveLength(0);
  const notes = () =>
    expect.poll(
      async () => (await api.as('hub').get('/matches')).body.matches?.map(({ note }) => note).sort(),
      patiently,
    );
  await api.caughtUp();
  await notes().toEqual([]);
  await Promise.all(users.slice(6).map(api.service.unban));
  await notes().toEqual(users.slice(6).sort());

  await expect.poll(() => db.query(`drop schema "${db.schema}" cascade`), patiently).toEqual([]);
  await api.caughtUp();
  await notes().toEqual(users.slice(6).sort());
  await expect.poll(() => receiver.taken.map(({ type }) => type), patiently).toEqual(Array(6).fill('user.unbanned'));
});

describe("each user's lists", () => {
  const users = Array.from({ length: 40 }, (_, n) => `user${n}`);
  const next = (n: number, step: number) => users[(n + step) % users.length];
  const tables = [
    'names',
    'profiles_v2_0',
    'profiles_v2_0_places',
    'matches_v2_0',
    'inbox_v2_0',
    'blocks_v2_0',
    'blocks_v2_0_reports',
    'seen_v2_0',
    'likes_v2_0',
  ];
  const seen = {};

  async function readsOf(api) {
    const paths = ['/users/me/export', '/matches', '/likes/incoming', '/blocks'];
    const own = users.flatMap((user) =>
      paths.map(async (path) => (await api.as(user, { premium: true }).get(path)).body),
    );
    return { own: await Promise.all(own), reports: await api.service.reports() };
  }

  /** For each table and shard, the shards that its rows belong on. */
  async function homes({ connections: { shards } }) {
    const map = await shards.reload();
    const homesIn = async (db, table: string) => {
      const rows = await db.query(`select distinct owner::text from requite.${table} where owner is not null`);
      return [...new Set(rows.map(({ owner }) => map.ownerOf(bucketOfKey(BigInt(owner)))))];
    };
    return Promise.all(
      tables.map(async (table) => [table, await shards.each(map.members, (db) => homesIn(db, table))]),
    );
  }

  setUpOnce(async () => {
    const { before, world } = await twoAndASpare();
    const keys = { serviceKeys: [serviceKey], jwtSecret };
    const first = await startHttp({ ...before, settings: { ...before.settings, ...keys } }, everyRole, keys);
    const actsOf = (user: string, n: number) => [
      person(user, lisbon),
      like(user, next(n, 1)),
      like(next(n, 1), user),
      like(user, next(n, 2)),
      pass(user, next(n, 3)),
      block(user, next(n, 4)),
      report(user, next(n, 5)),
    ];
    await play(before, first, ...users.flatMap(actsOf), ...users.slice(0, 5).map((user) => block(user, 'user30')));
    for (const { report_id } of (await first.service.reports()).slice(0, 10)) await first.service.resolve(report_id);
    await first.caughtUp();
    await sweep(before.connections.readSide, Date.now());
    seen.before = await readsOf(first);
    await first.stop();

    await world
      .start({ roles: ['matcher', 'relay'] })
      .then((engine) => addShard(world.connections.readSide, world.connections.eventLog).finally(engine.stop));
    seen.homes = await homes(world);
    await world.connections.redis.removeAll(`${world.connections.redis.prefix}*:cache:*`);
    const api = await startHttp(world, ['api'], keys);
    seen.moved = await readsOf(api);

    await wipePostgres({ db: world.connections.shards.primary(1) });
    await (await world.start({ roles: ['matcher', 'relay', 'projections'] })).caughtUp();
    seen.wiped = await readsOf(api);
  });

  test('hold one of everything', () => {
    const [exported, { matches }, { likes }, { blocks }] = seen.before.own;
    const lists = [
      exported.swipes,
      exported.notifications,
      exported.reports,
      matches,
      likes,
      blocks,
      seen.before.reports,
    ];
    expect(lists.map(({ length }) => length)).toEqual([4, 4, 1, 2, 1, 2, 31]);
  });

  test('lie on their own shard alone, once one has been added', () => {
    expect(seen.homes).toEqual(tables.map((table) => [table, [[0], [1], [2]]]));
  });

  test('read the same after that, with no worker running', () => {
    expect(seen.moved).toEqual(seen.before);
  });

  test('read the same after a shard was wiped', () => {
    expect(seen.wiped).toEqual(seen.before);
  });
});

test('likes that cross between shards while their replicas are paused match only with the fence', async () => {
  const world = await newWorld(three);
  for (const replica of world.connections.shards.replicas.slice(1)) {
    await expect.poll(() => replica.query('select phase from requite.engine'), patiently).toEqual([{ phase: 'live' }]);
    world.atEnd(() => replica.query('select pg_wal_replay_resume()'));
    await replica.query('select pg_wal_replay_pause()');
    const state = () => replica.query('select pg_get_wal_replay_pause_state() as state');
    await expect.poll(state, patiently).toEqual([{ state: 'paused' }]);
  }
  for (const fence of [true, false]) {
    const [a, b] = await peopleOn(world, 1, 2, 0, `-${fence}-`);
    const one = handMatcher(world, { fence });
    const two = handMatcher(world, { fence });
    const first = await one.append(like(a, b, 1));
    const second = await two.append(like(b, a, 1));
    await Promise.all([one.checkAndSettle(first), two.checkAndSettle(second)]);
  }
  expect(await world.matches()).toMatchObject([{ user_a: expect.stringContaining('true') }]);
});

test('a shard that was rolled back in silence makes no other retract a match', async () => {
  const world = await newWorld(three);
  const [a, b] = await peopleOn(world, 1, 2, 0);
  const rollBack = await snapshot({ db: world.connections.shards.primary(1) });
  const engine = await world.start();
  await play(world, engine, like(a, b, 1), like(b, a, 2));
  await play(world, engine, like(b, 'cho', 3));
  await play(world, engine, like(b, 'dev', 3));
  await engine.stop();
  await rollBack();
  await handMatcher(world).handle(rewind(b, a, 4));
  await play(world, await world.start(), rewind(b, a, 4), unmatch(a, b, 5));
  const ended = (await world.matchEvents()).map(({ type, reason }) => reason ?? type);
  expect(ended).toEqual(['match_created', 'unmatched']);
});

test('behind PgBouncer, a shard is added under load although the move is interrupted at every step', async (context) => {
  needs(context, 'pgbouncer');
  const { before, world } = await twoAndASpare(await behindPgBouncer(three));
  const outdated = await before.start();
  await expect.poll(() => world.db.query('select from requite.workers'), patiently).not.toEqual([]);
  await expect(addShard(world.connections.readSide, world.connections.eventLog)).rejects.toThrow(
    /Restart .* with the new shard/,
  );
  await outdated.stop();

  const engine = await startHttp(world, everyRole);
  const parts = inBatches(history, 7);
  await play(world, engine, ...parts.pop());
  await play(world, engine, ...parts.pop());
  const stale = handMatcher(world);
  await stale.connections.shards.map();
  const [a, b] = await peopleOn(world, 1, 1, 1);
  await engine.as(b).putProfile();
  expect((await engine.as(a).block(b)).status).toBe(201);

  for (const step of moveSteps) {
    const onProgress = async (reached: string, done: number) => {
      if (reached !== step || done < (step.endsWith('ing') ? 100 : 0)) return;
      throw new Error('interrupted');
    };
    await expect(addShard(world.connections.readSide, world.connections.eventLog, { onProgress })).rejects.toThrow(
      'interrupted',
    );
    await world.publish(...parts.pop());
    if (step !== 'frozen') await engine.caughtUp();
    expect((await engine.status()).warnings.join()).toContain(`being added (${step})`);
    expect((await engine.as(a).get(`/users/${b}/profile`)).status).toBe(404);
    // The copy is then made again.
    if (step === 'copying')
      await world.connections.shards.primary(2).query('truncate requite.pair_events, requite.checkpoints');
  }
  const [added] = await Promise.all([world.spawn(['shards', 'add', '--json']).exited, world.publish(...parts.pop())]);
  expect(JSON.parse(added.stdout), added.stderr).toMatchObject({
    step: null,
    shards: [0, 1, 2].map((number) => ({ number, state: 'live' })),
  });
  await engine.caughtUp();
  await expectMatches(world, expectedMatches(history));
  expect(await world.spawn(['reconcile', '--dry-run']).exited).toMatchObject({ code: 0 });

  const [c, d] = await peopleOn(world, 2, 2, 2, '-late-');
  await stale.handle(like(c, d, 1));
  const { body } = await engine.as(d).like(c);
  expect((await engine.as(c).delete(`/matches/${body.match.match_id}`)).status).toBe(204);
  await expectPlaced(world, 3);
  expect(await world.spawn(['shards', 'add']).exited).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('no spare shard'),
  });
  await expect(before.start()).rejects.toThrow('has 3 shards, and the settings name 2');
});

test.for([
  { way: 'an upsert', count: limits.copyEvents - 1 },
  { way: 'a COPY', count: limits.copyEvents },
])('$way that was routed by an outdated map stores nothing', async ({ count }) => {
  const { world } = await twoAndASpare();
  const outdated = await world.connections.shards.reload();
  const current = outdated.grown(Date.now());
  await storeMap(world.db, 0, current);
  const events = Array.from({ length: count }, (_, at) => ({
    type: 'like',
    actor: `ana${at}`,
    target: 'ben',
    atMs: 1,
    id: 'x',
  }));
  const appender = new Appender(world.db);
  await expect(appender.append(outdated, events)).rejects.toThrow('the shard map has changed');
  expect(await world.db.query('select from requite.pair_events')).toHaveLength(0);
  expect(await appender.append(current, events)).toMatchObject({ fresh: count });
});

test('shards that are named out of order are refused', async () => {
  const { settings } = await newWorld(three);
  const swapped = new Connections(
    { ...settings, shardUrls: settings.shardUrls.split(' ').reverse().join(' ') },
    silentLog,
  );
  await expect(swapped.prepare().finally(() => swapped.close())).rejects.toThrow('named as shard 1 holds shard 2');
});

const slow = { timeout: 600_000 };

test.for(everyRun ? files : files.slice(0, 1))(
  '$name gives $matches matches on 3 shards',
  slow,
  async (file, context) => {
    needsFiles(context);
    const world = await newWorld({ ...three, REQUITE_REDIS_URL: '' });
    expect(await importFile(world, file, '--wait')).toMatchObject({ matches: file.matches });
    await expectEachOnce(world, mutualPairs(file));
    await expectPlaced(world, 3);
  },
);

test.for(everyRun ? files : files.slice(1, 2))(
  '$name gives $matches matches from 2 shards to 3 in mid-import, with a worker killed',
  slow,
  async (file, context) => {
    needsFiles(context);
    const { world } = await twoAndASpare();
    const worker = world.spawn(['run', 'matcher', 'relay']);
    const input = world.spawn(['import', '-', ...file.flags, '--json'], {}, null);
    const lines = linesOf(file);
    const feed = (share: number) => input.child.stdin.write(`${lines.splice(0, lines.length * share).join('\n')}\n`);
    feed(Math.max(0.4, (importLimits.sampleLines + 500) / lines.length)); // Nothing is published before the sample is full.
    await expect.poll(() => world.db.query('select from requite.pairs limit 1'), patiently).toHaveLength(1);
    const adding = world.spawn(['shards', 'add']);
    await expect.poll(async () => (await world.connections.shards.reload()).step, patiently).toBeDefined();
    feed(0.4);
    await worker.kill();
    const trickle = setInterval(() => feed(0.01), 50);
    expect(await adding.exited.finally(() => clearInterval(trickle))).toMatchObject({ code: 0 });
    feed(1);
    input.child.stdin.end();
    expect(JSON.parse((await input.exited).stdout)).toMatchObject({ published: file.published });
    await (await world.start()).caughtUp();
    await expectEachOnce(world, mutualPairs(file));
    await expectPlaced(world, 3);
  },
);
