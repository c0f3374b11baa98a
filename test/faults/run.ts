// One seed: start the engine and the clients, inject the faults, let all come to rest, and check.

import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { onTestFinished } from 'vitest';
import { ShardMap } from '../../stores/postgres/shards/map.ts';
import { startArchiveStore } from './archive.ts';
import { checkAvailability } from './checker/availability.ts';
import { check } from './checker/check.ts';
import { logEnds, newWitness, topicsOf, type Witness } from './checker/log.ts';
import { readShards } from './checker/shards.ts';
import { diceFor } from './dice.ts';
import { openEvidence } from './evidence.ts';
import { type Fault, faults, type Scene } from './faults.ts';
import { finalViewOf, finalViewsOf, strangerViewOf } from './final-views.ts';
import { type Fleet, newFleet } from './fleet.ts';
import { type History, newHistory, type Race } from './history.ts';
import { type HttpClient, httpClient, isAnswered, jwtSecret, serviceKey } from './http-client.ts';
import { kafkaClient } from './kafka-client.ts';
import { limits } from './limits.ts';
import { needsOf } from './needs.ts';
import { startNetwork } from './network.ts';
import type { Plan } from './plan.ts';
import { startFlakyReceiver } from './receiver.ts';
import type { Servers } from './servers.ts';
import { crowd, stranger, viewers } from './traffic/people.ts';
import { startStreams } from './traffic/streams.ts';
import { startTraffic } from './traffic/traffic.ts';
import { until } from './until.ts';

export type Outcome = Awaited<ReturnType<typeof run>>;

export async function run(servers: Servers, buildDir: string, plan: Plan) {
  const namespace = `seed${plan.seed}_${randomBytes(3).toString('hex')}`;
  onTestFinished(() => dropNamespace(servers, namespace));
  const evidence = openEvidence(namespace);
  const witness = newWitness(servers, namespace);
  onTestFinished(witness.stop);
  const network = await startNetwork(servers, witness.has);
  const archive = plan.archive ? await startArchiveStore(servers, namespace) : undefined;
  const history = newHistory();
  const receiver = await startFlakyReceiver(plan.seed, history);
  const roles = ['matcher', 'relay', 'projections', 'webhooks', 'archive', ...(plan.reconciler ? ['reconciler'] : [])];
  const fleet = newFleet(
    buildDir,
    { ...network.env, ...receiver.env, ...archive?.env, ...settingsOf(namespace), ...plan.variables },
    roles,
    evidence.note,
  );

  await Promise.all((['worker-1', 'worker-2', 'api'] as const).map(fleet.start));
  if (archive) witness.start();
  const http = httpClient(fleet.apiUrl);
  const kafka = await kafkaClient(servers, namespace, history);
  onTestFinished(kafka.close);
  await Promise.all([kafka.useNewSchema(), ...[...crowd, stranger].map(kafka.publishProfile)]);
  await until('the first read', async () => (await http('u0', 'GET', '/users/u1/profile')).status === 200);

  const streams = await startStreams(plan.seed, fleet.apiUrl, history);
  onTestFinished(streams.stop);
  const stops = [
    await startTraffic(plan, http, kafka, history),
    watchCheckpoints(servers, namespace, history),
    keepSweeping(servers, namespace),
  ];
  try {
    await inService(history);
    const injected = injectAll(plan, history, { servers, network, fleet, kafka, namespace, archive });
    await allOf([injected, plan.rebuild === 'amid the faults' && sleep(4_000).then(() => rebuild(fleet, 5))]);
    await inService(history);
    if (plan.rebuild === 'after the faults') history.calmRebuild = await rebuildInCalm(fleet, http);
  } finally {
    receiver.recover();
    await Promise.all(stops.map((stop) => stop()));
  }

  const end = await atRest(servers, namespace, fleet, http, witness);
  fleet.note('Waiting for the last notices and webhooks.');
  await Promise.all([streams.drain(end.log), drainWebhooks(servers, namespace)]);
  fleet.note('Checking.');
  evidence.save({ plan, history, ...end });
  await fleet.killAll();
  const { violations, counts } = check(history, { ...end, archived: await archive?.read() });
  violations.push(...fleet.crashes.map((words) => `A process ended unasked: ${words}`));
  const [{ map }] = await servers.shards[0].primary.query(`select map from "${namespace}_requite".shard_map`);
  const exchanges = history.exchanges.map((one) => ({ ...one, needs: needsOf(one, new ShardMap(map)) }));
  const availability = checkAvailability(exchanges, history.outages);
  return { plan, violations, refused: availability.refused, counts: { ...counts, ...availability.counts } };
}

export function settingsOf(namespace: string) {
  return {
    REQUITE_NAMESPACE: namespace,
    REQUITE_PARTITIONS: String(limits.partitions),
    REQUITE_PORT: '0',
    REQUITE_JWT_SECRET: jwtSecret,
    REQUITE_SERVICE_KEYS: serviceKey,
    REQUITE_READ_TIMEOUT_MS: '10000', // The machine may be busy.
    REQUITE_FEEDS_PER_MINUTE: '6000',
    REQUITE_RECONCILE_EVERY_MS: '2000',
    REQUITE_KAFKA_SESSION_TIMEOUT_MS: String(limits.sessionTimeoutMs),
  };
}

/** So that the faults strike an engine that is serving, and what they leave behind is read under load too. */
function inService({ races }: History) {
  const fromMs = Date.now();
  const isServed = ({ sentAtMs, rewindStatus }: Race) => sentAtMs > fromMs && isAnswered({ status: rewindStatus });
  return until('rewinds to be answered', () => races.filter(isServed).length >= limits.calmRaces);
}

/** Unlike `Promise.all`, it lets every fault be undone before it fails. */
async function allOf(work: unknown[]) {
  await Promise.allSettled(work);
  await Promise.all(work);
}

function injectAll(
  { seed, faults: kinds }: Plan,
  { losses, outages }: History,
  stage: Omit<Scene, 'dice' | 'target' | 'shard'>,
) {
  const lastOn = new Map<string, Promise<unknown>>();
  const { note } = stage.fleet;
  return allOf(
    kinds.map((kind, index) => {
      const dice = diceFor(`${seed} fault ${index}`);
      const target = dice.pick(faults[kind].targets);
      const shard = diceFor(`${seed} shard ${index}`).pick(stage.servers.shards);
      const lane = target === 'postgres' ? shard.primary.name : target;
      const done = Promise.all([lastOn.get(lane), sleep((index + 1) * limits.faultEveryMs)]).then(async () => {
        note(`${kind}, on ${lane}: begins`);
        const { inject, loses, disturbs = [] }: Fault = faults[kind];
        const fromMs = Date.now();
        await inject({ ...stage, dice, target, shard });
        if (loses) losses.push({ store: loses, fromMs, toMs: Date.now() });
        const struck = { shard: [shard], shards: stage.servers.shards };
        const parts = disturbs.flatMap((part) => struck[part]?.map(({ number }) => `shard ${number}`) ?? part);
        outages.push(...parts.map((part) => ({ part, fromMs, toMs: Date.now() })));
        note(`${kind}, on ${lane}: ends`);
      });
      lastOn.set(lane, done);
      return done;
    }),
  );
}

/** A fault may interrupt a rebuild, and the operator is then told to run it again. */
async function rebuild(fleet: Fleet, tries: number) {
  const { code, text } = await fleet.command('rebuild', '--all');
  if (code === 0) return;
  if (tries === 1) throw new Error(`G5: the rebuild failed: ${text.slice(-1_000)}`);
  await sleep(2 * limits.faultEveryMs);
  await rebuild(fleet, tries - 1);
}

async function rebuildInCalm(fleet: Fleet, http: HttpClient) {
  const caughtUpToMs = Date.now();
  await fleet.caughtUp();
  await finalViewOf(http, crowd[0]); // Waits until every kind of read is served again.
  const fromMs = Date.now();
  await rebuild(fleet, 1);
  return { caughtUpToMs, fromMs, toMs: Date.now() };
}

/**
 * A block or a hold sent through Kafka binds from when it is consumed, which only the checkpoints tell: the matcher's on
 * any shard, and those of every edition of the profiles.
 */
function watchCheckpoints(servers: Servers, namespace: string, history: History) {
  const query = `select split_part(partition, ':', 1) as topic, split_part(partition, ':', 2)::int as partition,
      min(next_offset)::int as "nextOffset"
    from "${namespace}_requite".checkpoints
    where worker = 'matcher' and partition like 'block-events:%'
      or worker like 'profiles_v%' and partition like 'profile-events:%'
    group by 1, 2`;
  const timer = setInterval(async () => {
    const rows = (await Promise.all(servers.shards.map(({ primary }) => primary.query(query).catch(() => [])))).flat();
    history.consumed.push(...rows.map((row) => ({ ...row, atMs: Date.now() })));
  }, 400);
  return () => clearInterval(timer);
}

/** Keeps a sweep due, so that the faults meet flushes of the swipe history and its watermark. */
function keepSweeping({ shards: [{ primary }] }: Servers, namespace: string) {
  const query = `update "${namespace}_requite".checkpoints set next_offset = 1 where (worker, partition) = ('sweeper', 'swept_at_ms')`;
  const timer = setInterval(() => primary.query(query).catch(() => {}), limits.faultEveryMs * 2);
  return () => clearInterval(timer);
}

/** A write that its client gave up on may still arrive, so it looks again if the input has grown meanwhile. */
async function atRest(servers: Servers, namespace: string, fleet: Fleet, http: HttpClient, witness: Witness) {
  const inputEnds = () => logEnds(servers, [`${namespace}.swipe-events`, `${namespace}.block-events`]);
  const served: string[] = [];
  for (;;) {
    const before = await inputEnds();
    fleet.note('Waiting for the workers.');
    await fleet.caughtUp();
    fleet.note('Reading the final state and the log.');
    const [views, strangerView, log, stored] = await Promise.all([
      finalViewsOf(http, viewers),
      strangerViewOf(http, stranger, crowd),
      witness.read(),
      readShards(servers, namespace),
    ]);
    served.push(...strangerView.feed); // A second look is not served the same cards again.
    const end = { log, views, strangerView: { ...strangerView, feed: served }, stored };
    if (isDeepStrictEqual(before, await inputEnds())) return end;
  }
}

/** The workers have caught up, so all is queued. The checker reports what is still missing. */
async function drainWebhooks({ shards: [{ primary }] }: Servers, namespace: string) {
  const waiting = () => primary.query(`select from "${namespace}_requite".webhooks where due_at is not null limit 1`);
  await until('the last webhooks', async () => (await waiting()).length === 0, limits.streamPatienceMs).catch(() => {});
}

async function dropNamespace(servers: Servers, namespace: string) {
  for (const name of await servers.redisPrimaries()) await servers.cluster.on(name, (node) => node.flushall());
  for (const { primary } of servers.shards) await primary.query(`drop schema if exists "${namespace}_requite" cascade`);
  await servers.asAdmin((admin) => admin.deleteTopics({ topics: topicsOf(namespace) })).catch(() => {}); // Only tidying.
}
