import { readFileSync } from 'node:fs';
import { fastify } from 'fastify';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parse } from 'yaml';
import { Figures } from '../../api/admin/monitoring/figures.ts';
import { addMonitoring } from '../../api/admin/monitoring/index.ts';
import { redact } from '../../engine/redact.ts';
import { readStatus } from '../../engine/status.ts';
import { countRepairs } from '../../reconciler/worker.ts';
import { linkName } from '../../regions/positions.ts';
import { messageOf } from '../../schemas/errors.ts';
import { allTopics } from '../../schemas/topics.ts';
import { limits } from '../../stores/limits.ts';
import { WorkerHealth } from '../../streams/consumer/worker.ts';
import { messagesFitting } from '../support/asyncapi.ts';
import { block, erase, like, pass, unblock } from '../support/events.ts';
import { call, clientOf, newApiWorld, profileOf } from '../support/http.ts';
import { patiently, plainKafka, textRecord, topicOf } from '../support/kafka.ts';
import { startProxy } from '../support/proxy.ts';
import { newWorld, setUpOnce, type World } from '../support/world.ts';

/** Only in an outage, with an archive or on a standby. The tests of those read them. */
const servedElsewhere = ['requite_degraded', 'requite_archive_lag_seconds', 'requite_standby_lag_seconds'];
const slowly = { ...patiently, interval: 300 };

describe('the figures', () => {
  const quiet = { swipesPerSecond: 0, matchesPerSecond: 0, timeToMatchMs: null, feedFreshnessSeconds: null };
  let world: World;
  let figures: Figures;
  let atFirst;
  let read;
  let readAgain;
  let tenMinutesLater;

  setUpOnce(async () => {
    world = await newWorld({ REQUITE_SCHEMA_REGISTRY_URL: '' });
    figures = new Figures(world.connections.eventLog, world.connections.db);
    world.atEnd(() => figures.close());
    atFirst = await figures.read();

    const startMs = Date.now();
    const engine = await world.start();
    const pair = (one: string, other: string, agoMs: number) =>
      [like(one, other), like(other, one)].map((event) => ({ ...event, occurred_at: new Date(startMs - agoMs) }));
    const steps = [
      [...pair('ana', 'ben', 3_600_000), ...pair('cho', 'dev', 3_600_000), pass('ana', 'cho')],
      [
        ...pair('eve', 'fay', 7_200_000),
        block('ana', 'ben'),
        erase('gus'),
        { type: 'profile', user_id: 'ana', ...profileOf('Ana') },
      ],
    ];
    for (const events of steps) {
      await world.publish(...events);
      await world.publishRaw('block-events', 'no event');
      await engine.caughtUp();
    }
    const aborting = plainKafka(world).producer({ transactionalId: world.settings.namespace, retry: { retries: 8 } });
    await aborting.connect();
    const transaction = await aborting.transaction();
    await transaction.send({ topic: topicOf(world, 'dead-letters'), messages: [{ value: 'aborted' }] });
    await transaction.abort();
    await countRepairs(world.db, 2);
    await world.db.query(`insert into requite.repairs values (now() - interval '3 days', 5)`);

    // However slow the machine was, the last 10 s then hold everything.
    const now = vi.spyOn(Date, 'now').mockReturnValue(startMs);
    world.atEnd(() => now.mockRestore());
    read = await figures.read();
    readAgain = await figures.read();
    now.mockReturnValue(startMs + 600_000);
    tenMinutesLater = await figures.read();
    now.mockRestore();
  });

  test('start at nothing', () => {
    expect(atFirst).toEqual({ ...quiet, repairsLastDay: 0, repairsTotal: 0, deadLetters: 0 });
  });

  test('count records, not offsets', () => {
    expect(read).toMatchObject({ swipesPerSecond: 0.7, matchesPerSecond: 0.3, deadLetters: 2 });
  });

  test("tell the last day's repairs from the total", () => {
    expect(read).toMatchObject({ repairsLastDay: 2, repairsTotal: 7 });
  });

  test('give the time from a like to its match', () => {
    expect(Object.values(read.timeToMatchMs).map((ms) => Math.floor(ms / 3_600_000))).toEqual([1, 2]);
  });

  test('count nothing twice when read again', () => {
    expect(readAgain).toEqual(read);
  });

  test('lose their rates in a quiet spell, and keep their totals', () => {
    expect(tenMinutesLater).toEqual({ ...read, ...quiet });
  });

  test.for(allTopics)('come from records of %s that fit the AsyncAPI document', async (topic) => {
    const records = (await world.records(topic)).filter(
      ({ value }) => value && (topic === 'dead-letters' || value[0] === 123),
    );
    expect(records.length, topic).toBeGreaterThan(0);
    for (const { key, value, headers } of records) {
      const payload = topic === 'dead-letters' ? value : JSON.parse(String(value));
      const record = {
        key: key?.toString(),
        payload,
        headers: Object.fromEntries(headers.map((one) => one.map(String))),
      };
      expect(messagesFitting(topic, record), JSON.stringify(record)).toHaveLength(1);
    }
  });
});

describe('health checks', () => {
  let connections: World['connections'];
  setUpOnce(async () => {
    ({ connections } = await newWorld());
  });

  function monitoredWorker() {
    const app = fastify();
    const health = new WorkerHealth('matcher');
    const link = new WorkerHealth(linkName('us'));
    link.failures = 1; // Another region's outage counts for neither.
    const figures = new Figures(connections.eventLog, connections.db);
    app.addHook('onClose', async () => figures.close());
    addMonitoring(app, {
      ...connections,
      figures,
      workerHealth: [health, link],
      status: () => readStatus(connections, []),
    });
    onTestFinished(() => app.close());
    const codes = async () => [(await app.inject('/healthz')).statusCode, (await app.inject('/readyz')).statusCode];
    return { health, codes };
  }

  test('a worker that is starting fails only readiness', async () => {
    const { codes } = monitoredWorker();
    expect(await codes()).toEqual([200, 503]);
  });

  test('an active worker passes both, even while another region is down', async () => {
    const { health, codes } = monitoredWorker();
    health.beat('active');
    await expect.poll(codes, slowly).toEqual([200, 200]);
  });

  test('a worker that stops getting on fails liveness too', async () => {
    const { health, codes } = monitoredWorker();
    health.beat('active');
    await expect.poll(codes, slowly).toEqual([200, 200]);
    const longAgo = vi.spyOn(performance, 'now').mockReturnValue(performance.now() - limits.stalledMs - 1);
    health.beat('active');
    longAgo.mockRestore();
    expect(await codes()).toEqual([503, 503]);
  });
});

const newServiceWorld = () =>
  newApiWorld({ REQUITE_PARTITIONS: '1', REQUITE_LOG_LEVEL: 'debug', REQUITE_ADMIN_PORT: '0' });

/** Whatever is personal or secret in these tests holds MARK. */
async function startService(world: World, variables = {}) {
  const service = world.spawn(['run'], { REQUITE_MISSPELT: 'MARK', ...variables });
  const lines = () =>
    service.output.stderr
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  await vi.waitFor(() => expect(service.output.stderr).toMatch(/Requite is running.*\n/), patiently);
  const { url, adminUrl } = lines().find((line) => line.url);
  const scrapes: string[] = [];
  const metrics = async () => scrapes[scrapes.push(await (await fetch(`${adminUrl}/metrics`)).text()) - 1];
  const health = () =>
    Promise.all(['healthz', 'readyz'].map(async (path) => (await fetch(`${adminUrl}/${path}`)).status));
  await vi.waitFor(async () => expect(await health()).toEqual([200, 200]), slowly);
  const leaks = () => [service.output.stdout, service.output.stderr, ...scrapes].join('\n').match(/.*MARK.*/g);
  return { ...service, url, lines, scrapes, metrics, health, leaks };
}

describe('a service that has had good and bad requests and records', () => {
  let world: World;
  let service: Awaited<ReturnType<typeof startService>>;
  let whole: string;

  setUpOnce(async () => {
    world = await newServiceWorld();
    service = await startService(world);
    const { url, metrics } = service;
    const ana = clientOf(world, url, 'MARK-ana');
    const ben = clientOf(world, url, 'MARK-ben');
    const answers = [
      await ana.putProfile('MARK', { bio: 'MARK' }),
      await ana.like('MARK-ben'),
      await ben.like('MARK-ana'),
      await ben.get('/users/MARK-ana/profile'),
      await ana.block('MARK-cho', 'MARK'),
      await ana.like('MARK-ana'),
      await ana.putProfile('MARK\0', { bio: 'MARK' }),
      await ana.send('POST', '/swipes', '{"swipee_id": MARK}'),
      await ana.get('/matches?cursor=MARK'),
      await ana.get('/MARK'),
      await call(url, 'GET', '/users/MARK-ben/profile', undefined, { authorization: 'Bearer MARK' }),
    ];
    expect(answers.map(({ status }) => status)).toEqual([200, 201, 201, 200, 201, 400, 400, 400, 400, 404, 401]);
    const bad = [
      ['swipe-events', '{"swiper_id": MARK}'],
      ['swipe-events', JSON.stringify({ ...like('MARK-a', 'MARK-b'), type: 'MARK' })],
      ['swipe-events', JSON.stringify(like('MARK a', 'MARK-b'))],
      ['block-events', JSON.stringify({ ...unblock('MARK-a', 'MARK-b'), occurred_at: 'MARK' })],
      ['profile-events', JSON.stringify({ user_id: 'MARK-a', ...profileOf('MARK', { photos: ['MARK'] }) })],
      ['profile-events', JSON.stringify({ user_id: 'MARK-b', ...profileOf('MARK') })],
    ] as const;
    for (const [topic, text] of bad) await world.publishRaw(topic, textRecord(text, 'MARK-a'));
    await vi.waitFor(async () => {
      whole = await metrics();
      expect(whole).toMatch(/^requite_dead_letters 6$.*^requite_time_to_match_seconds/ms);
    }, slowly);
  });

  test('counts requests by route, not by path', () => {
    expect(whole).toContain(
      'requite_http_requests_total{method="GET",route="/api/v1/users/:id/profile",status="200"} 1\n',
    );
    expect(whole).toContain('requite_http_requests_total{method="GET",route="none",status="401"} 1\n');
  });

  test('times requests by route', () => {
    expect(whole).toContain('requite_http_request_duration_seconds_count{method="POST",route="/api/v1/swipes"} 3\n');
  });

  test('does not count its scrapes', () => {
    expect(whole).not.toContain('/metrics');
  });

  test('serves exactly the metrics that the manual names', () => {
    const served = [...whole.matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name);
    const described = [...readFileSync('docs/monitoring.md', 'utf8').matchAll(/`((?:requite|process)_\w+)`/g)];
    expect(described.map(([, name]) => name).sort()).toEqual([...served, ...servedElsewhere].sort());
  });

  test('serves every metric and label that the alerts use', () => {
    for (const { expr } of parse(readFileSync('docs/alerts.yml', 'utf8')).groups[0].rules) {
      if (servedElsewhere.some((name) => expr.includes(name))) continue;
      const grouped = /by \(job,? ?(.*?)\)/.exec(expr)?.[1].split(', ').filter(Boolean) ?? [];
      for (const [, name, selector = ''] of expr.matchAll(/(requite_\w+)({.*?})?/g)) {
        const samples = whole.split('\n').filter((line) => new RegExp(`^${name}[ {]`).test(line));
        const labels = [...grouped.map((label) => `${label}=`), ...(selector.match(/\w+=(".*?")?/g) ?? [])];
        expect(
          samples.some((line) => labels.every((label) => line.includes(label))),
          expr,
        ).toBe(true);
      }
    }
  });

  test.for(['REQUITE_MISSPELT', 'went to dead-letters'])('logs a line that says %s', async (sign) => {
    await expect.poll(() => service.output.stderr, patiently).toContain(sign);
  });

  test("puts nothing personal in dead letters' reasons", async () => {
    expect((await world.records('dead-letters')).map((one) => one.header('requite.reason')).join()).not.toContain(
      'MARK',
    );
  });

  test('puts nothing personal in its log or its metrics', async () => {
    service.child.kill('SIGTERM');
    await service.exited;
    expect(service.leaks()).toBeNull();
  });
});

test('a service rides out outages of Redis and PostgreSQL, until one ends with a newer schema', async () => {
  const world = await newServiceWorld();
  const proxies = {
    redis: await startProxy(world.settings.redisUrl),
    postgres: await startProxy(world.settings.databaseUrl),
  };
  const service = await startService(world, {
    REQUITE_REDIS_URL: proxies.redis.address,
    REQUITE_DATABASE_URL: `${proxies.postgres.address}?application_name=MARK`,
  });
  const { url, lines, scrapes, metrics, health } = service;
  const ben = clientOf(world, url, 'MARK-ben');

  for (const [store, proxy] of Object.entries(proxies)) {
    proxy.cut();
    await world.publish(like(`MARK-${store}`, 'MARK-ana'));
    expect((await ben.like(`MARK-${store}`)).status).toBe(store === 'redis' ? 201 : 202);
    await expect.poll(metrics, slowly).toMatch(/^requite_local_worker_state{.*state="failing"} 1$/m);
    expect(scrapes.at(-1)).toContain(`requite_store_up{store="${store}"} 0`);
    expect(await health()).toEqual([200, 200]);
    proxy.restore();
    await expect.poll(metrics, slowly).not.toMatch(/^requite_local_worker_state{.*state="failing"} 1$/m);
  }

  await world.db.query('insert into requite.migrations (version) values (999)');
  proxies.postgres.cut();
  await expect.poll(metrics, slowly).toMatch(/^requite_local_worker_state{.*state="failing"} 1$/m);
  proxies.postgres.restore();
  const { code, stderr } = await service.exited;
  expect([code, lines().at(-1)]).toMatchObject([1, { level: 'error', msg: expect.stringContaining('version 999') }]);
  for (const sign of ['Redis is unavailable', 'PostgreSQL is unavailable']) expect(stderr).toContain(sign);
  expect(service.leaks()).toBeNull();
  expect(stderr).not.toContain(new URL(world.settings.databaseUrl).password || 'MARK');
});

test('what servers and libraries quote in their errors is kept out of the log', async () => {
  const { db, connections } = await newWorld();
  const failures = [
    () => db.query('select $1::bigint', ['MARK']),
    () => db.query('select $1::bigint[]', ['MARK']),
    () => connections.redis.use((client) => client.call('no-such-command', 'MARK')),
    async () => JSON.parse('{"name": MARK}'),
    async () => new Request('http://someone:MARK@127.0.0.1/keys'),
  ];
  for (const fail of failures) {
    const message = await fail().catch(messageOf);
    expect(message).toContain('MARK');
    expect(redact(message)).not.toContain('MARK');
  }
});
