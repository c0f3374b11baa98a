import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { createReader } from '../../reads/reader.ts';
import { promote } from '../../standby/promote.ts';
import { Client } from '../../stores/kafka/kafkajs.ts';
import { archive, archiveFolder, inKafka } from '../support/archive.ts';
import { ban, block, erase, like, report, rewind } from '../support/events.ts';
import { everyRole, type Http, newApiWorld, profileOf, startHttp } from '../support/http.ts';
import { patiently, topicOf } from '../support/kafka.ts';
import { startKafkaProxy } from '../support/kafka-proxy.ts';
import { announced } from '../support/match-log.ts';
import { type Receiver, startReceiver } from '../support/receiver.ts';
import { eventually } from '../support/regions.ts';
import { temporaryFolder } from '../support/tools.ts';
import { setUpOnce, type World } from '../support/world.ts';

const roles = [...everyRole, 'regions', 'webhooks'] as const;
const mutual = (one: string, other: string) => [like(one, other), like(other, one)];
const profile = (user_id: string, name: string, more = {}) => ({
  type: 'profile' as const,
  user_id,
  ...profileOf(name, more),
});

function fileNaming(region: World, brokers = region.settings.kafkaBrokers[0]) {
  const file = join(temporaryFolder(), 'regions.json');
  const { schemaRegistryUrl, archiveUrl } = region.settings;
  const outbound = { brokers, topic: topicOf(region, 'region-events') };
  const entry = { name: 'eu', outbound, schema_registry_url: schemaRegistryUrl, archive_url: archiveUrl };
  writeFileSync(file, JSON.stringify({ regions: [entry] }));
  return { REQUITE_STANDBY_OF: 'eu', REQUITE_REGIONS_FILE: file };
}

describe('the standby of an app with one region', () => {
  let region: World;
  let standby: World;
  let old: Http;
  let api: Http;
  let receiver: Receiver;
  let link: Awaited<ReturnType<typeof startKafkaProxy>>;
  const held = { streamId: '', cursor: '' };
  const run = async (...args: string[]) => standby.spawn([...args, '--json']).exited;
  const told = () => receiver.taken.map(({ type, data }) => `${type} ${data.user_a ?? data.user_id}`).sort();
  const subscribe = async (world: World, options: object) => {
    const reader = createReader(world.settings);
    world.atEnd(reader.close);
    return { reader, events: (await reader.subscribe(options))[Symbol.asyncIterator]() };
  };

  setUpOnce(async () => {
    receiver = await startReceiver();
    region = await newApiWorld({ ...receiver.env, ...archiveFolder().env });
    old = await startHttp(region, roles);
    const stream = await old.as('ana').listen();
    await region.publish(
      ...mutual('ana', 'ben'),
      profile('ana', 'Ana'),
      profile('ben', 'Ben'),
      ban('spam'),
      ...mutual('gone', 'ana'),
    );
    await old.caughtUp();
    await region.publish(erase('gone'));
    await old.caughtUp();
    await archive(region); // So the standby begins in the archive.
    await stream.next();
    held.streamId = stream.lastEventId;
    held.cursor = (await (await subscribe(region, { from: 'start' })).events.next()).value.cursor;
    await (await subscribe(region, { group: 'chat' })).reader.close();

    link = await startKafkaProxy(region.settings.kafkaBrokers[0]);
    // In JSON, while its region is in Avro.
    standby = await newApiWorld({
      ...receiver.env,
      ...fileNaming(region, link.address),
      REQUITE_SCHEMA_REGISTRY_URL: '',
      REQUITE_ADMIN_PORT: '0',
    });
    api = await startHttp(standby, roles);
    // With no times, so that only the log's order tells how these end.
    await region.publish(
      like('cho', 'dev'),
      rewind('cho', 'dev'),
      like('cho', 'dev'),
      like('dev', 'cho'),
      report('cho', 'spam'),
    );
    await region.publishRaw('profile-events', {
      key: Buffer.from('ben'),
      value: Buffer.from(JSON.stringify(profile('ben', 'Ben', { birth_date: '2020-01-01' }))),
    });
    await old.caughtUp();
    await api.caughtUp();
  });

  test('has the same matches and hidden people, and refuses writes and streams', async () => {
    expect(await standby.matches()).toEqual(await region.matches());
    expect(await standby.matches()).toHaveLength(2);
    expect(await api.service.pair('ana', 'ben')).toMatchObject({ matched: true, may_talk: false });
    expect(await api.service.reports('spam')).toEqual(await old.service.reports('spam'));
    expect((await api.as('eve').like('ana')).body).toMatchObject({ status: 503, code: 'standby' });
    expect((await api.service.ban('eve')).status).toBe(503);
    await expect(api.as('ana').listen()).rejects.toThrow('standby');
    await eventually(async () => (await fetch(`${api.adminUrl}/metrics`)).text()).toMatch(
      /requite_standby_lag_seconds\{of="eu"\} [0-4]\./,
    );
  });

  test('is not started without its setting, nor in a namespace with events', async () => {
    await expect(standby.start({}, { standbyOf: undefined, regionsFile: undefined })).rejects.toThrow('is a standby');
    expect(await region.spawn(['run', 'matcher'], fileNaming(standby)).exited).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('events of its own'),
    });
  });

  test('announces nothing of its own, and holds the trimming back', async () => {
    await eventually(async () => (await old.status()).webhooks.waiting).toBe(0);
    const atEnd = async (world: World, group: string) =>
      Object.keys(await world.connections.admin.commitsOf(group, ['match-events'])).length;
    await eventually(() => atEnd(standby, 'subscription.chat')).toBeGreaterThan(0);
    const { admin } = standby.connections;
    const webhooksAt = () =>
      standby.db.query(`select sum(next_offset)::int as at from requite.checkpoints where worker = 'webhooks'`);
    const end = Object.values(await admin.ends(['match-events', 'block-events'])).reduce((sum, one) => sum + one);
    await eventually(webhooksAt).toEqual([{ at: end }]);
    await old.stop();
    await region.publish(...mutual('eve', 'fay'), like('gus', 'hal'));
    await eventually(async () => (await api.service.pair('eve', 'fay')).matched).toBe(true);
    expect(await announced(standby)).toEqual(['ana ben 1 match_created', 'cho dev 1 match_created']);

    link.cut();
    const engine = await region.start(
      { roles: ['matcher', 'relay', 'projections'] },
      { webhookUrl: undefined, webhookSecret: undefined },
    );
    await region.publish(like('hal', 'gus'), block('dev', 'cho'), profile('ana', 'Older'), profile('cho', 'Cho'));
    await engine.caughtUp().finally(engine.stop);
    region.settings.webhookUrl = undefined;
    expect((await archive(region)).warnings.join()).toContain('waits for the standby');
    expect(await inKafka(region)).toBeGreaterThan(0);
  });

  test("is not promoted while it can't tell that its region has stopped", async () => {
    expect(await run('promote')).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/It is unknown whether.*--force/),
    });
    expect((await api.as('eve').like('ana')).body.code).toBe('standby');
  });

  test('serves once it is promoted, and tells only what its region had not', async () => {
    const before = told();
    const { code, stdout, stderr } = await run('promote', '--force');
    expect(code, stderr).toBe(0);
    expect(JSON.parse(stdout).behind.seconds).toBeGreaterThan(0);
    await eventually(async () => told()).toEqual([...before, 'match.created eve'].sort());
    await api.as('ivy').like('jo');
    expect((await api.as('jo').like('ivy')).body.match.matched).toBe(true);
    expect((await api.as('ana').patch({ bio: 'Newer' })).status).toBe(200);
  });

  test("answers its region's cursors clearly, and goes on with its groups", async () => {
    expect(await (await api.as('ana').listen(held.streamId)).first).toMatchObject({ event: 'reload' });
    await expect(subscribe(standby, { from: held.cursor })).rejects.toThrow('another log');
    const { events } = await subscribe(standby, { group: 'chat' });
    const users = new Set();
    while (!['cho', 'eve', 'ivy'].every((user) => users.has(user))) users.add((await events.next()).value.user_a);
  });

  test("merges its region's tail once, and keeps the newer profile", async () => {
    link.restore();
    expect(JSON.parse((await run('merge')).stdout)).toEqual({
      swipes: 1,
      blocks: 1,
      profiles: 1,
      outdated_profiles: 1,
    });
    expect(JSON.parse((await run('merge')).stdout)).toEqual({
      swipes: 0,
      blocks: 0,
      profiles: 0,
      outdated_profiles: 0,
    });
    await api.caughtUp();
    expect((await standby.matches()).filter(({ user_a }) => user_a !== 'ivy')).toEqual(await region.matches());
    expect((await api.as('ana').get('/users/me')).body).toMatchObject({ name: 'Ana', bio: 'Newer' });
    expect((await api.as('cho').get('/users/me')).body).toMatchObject({ name: 'Cho' });
    const idsOf = async (world: World) => (await world.matchEvents()).map(({ event_id }) => event_id);
    expect(await idsOf(standby)).toEqual(expect.arrayContaining(await idsOf(region)));
    expect(await standby.spawn(['reconcile', '--dry-run']).exited).toMatchObject({ code: 0 });
  });
});

test("a standby is not promoted when its region's Kafka answers, but won't list the workers", async () => {
  const region = await newApiWorld();
  await startHttp(region, roles);
  const { connections } = await newApiWorld(fileNaming(region));
  const kafka = Object.getPrototypeOf(new Client(region.settings).kafka);
  const { admin } = kafka;
  const describeGroups = () => Promise.reject(new Error('Not authorized to access group'));
  const spy = vi.spyOn(kafka, 'admin').mockImplementation(function (...args) {
    return { ...admin.apply(this, args), describeGroups };
  });
  const promoting = promote(connections.admin, connections.shards).finally(() => spy.mockRestore());
  await expect(promoting).rejects.toThrow(/It is unknown whether.*Not authorized/);
});

test('a webhook that is in retry at a promotion brings back none that were delivered after it', async () => {
  const receiver = await startReceiver();
  const variables = { ...receiver.env, REQUITE_PARTITIONS: '1', REQUITE_WEBHOOK_RETRY_SECONDS: '600' };
  const region = await newApiWorld(variables);
  const old = await startHttp(region, roles);
  const standby = await newApiWorld({ ...variables, ...fileNaming(region) });
  const api = await startHttp(standby, roles);
  receiver.answer = ({ data }) => (data.user_a === 'ana' ? 500 : 204);
  await region.publish(
    ...mutual('ana', 'ben'),
    ...Array.from({ length: 50 }, (_, n) => mutual(`c${n}`, `d${n}`)).flat(),
  );
  await expect.poll(() => receiver.taken, patiently).toHaveLength(50);
  await eventually(async () => (await old.status()).webhooks).toMatchObject({ waiting: 1, retrying: 1 });
  await old.stop();

  receiver.answer = () => 204;
  expect(await standby.spawn(['promote']).exited).toMatchObject({ code: 0 });
  await receiver.typesAbout('ana').toEqual(['match.created']);
  await api.caughtUp();
  await eventually(async () => (await api.status()).webhooks.waiting).toBe(0);
  expect(receiver.taken).toHaveLength(51);
});
