import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { archiveNow } from '../../engine/archiving.ts';
import { createReader } from '../../reads/reader.ts';
import { archivedTopics } from '../../schemas/topics.ts';
import { archive, archiveFolder, duckdb, inKafka } from '../support/archive.ts';
import { ban, block, like, pass, report, rewind, superLike, timeAt, unmatch } from '../support/events.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { operator, patiently, textRecord, topicOf } from '../support/kafka.ts';
import { blocksOf } from '../support/manual.ts';
import { announced } from '../support/match-log.ts';
import { startProxy } from '../support/proxy.ts';
import { startS3 } from '../support/s3-server.ts';
import { flushRedis, wipePostgres } from '../support/stored.ts';
import { needs, temporaryFolder } from '../support/tools.ts';
import { newWorld, setUpOnce, type World } from '../support/world.ts';

const mutual = (one: string, other: string, seconds?: number) => [like(one, other, seconds), like(other, one, seconds)];
const likes = (count: number, tag = '') => Array.from({ length: count }, (_, n) => like(`a${tag}${n}`, `b${n}`));

async function replayed({ connections: { eventLog, admin } }: World) {
  const all = [];
  for await (const batch of eventLog.replay('test', { from: {}, to: await admin.ends(archivedTopics) })) {
    for (const kind of ['swipes', 'blocks', 'reports', 'matches']) {
      for (const event of batch[kind]) all.push({ kind, ...event });
    }
  }
  return all.sort(
    (one, other) => one.kind.localeCompare(other.kind) || one.partition - other.partition || one.offset - other.offset,
  );
}

describe('a log that was archived and trimmed', () => {
  let world: World;
  let folder: ReturnType<typeof archiveFolder>;
  let before: { events: object[]; matches: object[] };
  const run = (...args: string[]) => world.spawn(args).exited;

  setUpOnce(async () => {
    folder = archiveFolder();
    world = await newApiWorld(folder.env);
    const engine = await world.start({ roles: ['matcher', 'relay', 'projections'] });
    await world.publish(
      ...mutual('ana', 'ben', 1),
      ...mutual('cho', 'dev', 2),
      ...mutual('eve', 'fay', 3),
      { ...superLike('gus', 'ana', 4), note: 'Olá 👋', event_id: 'mine' },
      pass('ana', 'hal', 5),
      like('hal', 'ivo', 6),
      rewind('hal', 'ivo', 7),
      { ...report('ana', 'hal', 8), text: 'rude' },
      ban('hal', 9),
    );
    await world.publishRaw('swipe-events', '{"type":"like","swiper_id":"jo","swipee_id":"kim"}', 'no event');
    await engine.caughtUp();
    await world.publish(unmatch('cho', 'dev', 10), { ...block('eve', 'fay', 11), reason: '\ufeffno' });
    await engine.caughtUp();
    await engine.stop();
    before = { events: await replayed(world), matches: await world.matches() };
    const { code, stdout, stderr } = await run('archive', 'now');
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    expect(stdout).toContain('Archived 20 events');
  });

  test('leaves nothing in Kafka, and replays as the same events, default ids and times included', async () => {
    expect(await inKafka(world)).toBe(0);
    expect(before.events).toHaveLength(20);
    expect(await replayed(world)).toEqual(before.events);
  });

  test('is read by DuckDB, with plain names', async () => {
    const rows = await folder.rows(
      'swipe-events',
      'type, swiper_id, swipee_id, note, event_id, epoch_ms(occurred_at) as ms, day',
    );
    expect(rows).toHaveLength(11);
    expect(rows).toContainEqual({
      type: 'super_like',
      swiper_id: 'gus',
      swipee_id: 'ana',
      note: 'Olá 👋',
      event_id: 'mine',
      ms: String(Date.parse(timeAt(4))),
      day: basename(dirname(folder.files('swipe-events')[0])).slice('day='.length),
    });
  });

  test("answers the manual's queries", async () => {
    const queries = blocksOf('archive', ['sql']).map(({ code }) => code.replaceAll('/var/archive', folder.dir));
    const [matches, days, blocked] = await Promise.all(queries.map(duckdb));
    expect(matches.map(({ user_a }) => user_a)).toEqual(['ana', 'cho', 'eve']);
    expect(days[0]).toMatchObject({ likes: '8', passes: '1' });
    expect(blocked).toEqual([{ target_id: 'fay', blockers: '1' }]);
  });

  test('keeps its dead letters', async () => {
    expect((await world.records('dead-letters')).map(({ value }) => String(value))).toEqual(['no event']);
  });

  test('says what is where', async () => {
    const { partitions, warnings } = JSON.parse((await run('archive', 'status', '--json')).stdout);
    expect(partitions.reduce((sum, one) => sum + one.archive.events, 0)).toBe(20);
    for (const { archive, kafka } of partitions) expect(kafka).toEqual({ from: archive.to, to: archive.to });
    expect(warnings).toEqual([]);
    const findings = JSON.parse((await run('doctor', '--json')).stdout).findings;
    expect(findings.filter(({ check }) => /history|manifest/.test(check))).toMatchObject([{ level: 'ok' }]);
  });

  test('gives a subscriber every match event, and fails one that has no archive', async () => {
    const subscribe = async (settings) => {
      const reader = createReader(settings);
      world.atEnd(reader.close);
      return (await reader.subscribe({ from: 'start' }))[Symbol.asyncIterator]();
    };
    const events = await subscribe(world.settings);
    const types = [];
    for (let count = 0; count < 5; count++) types.push((await events.next()).value.type);
    expect(types.filter((type) => type === 'match_ended')).toHaveLength(2);
    const blind = await subscribe({ ...world.settings, archiveUrl: undefined, logKeepDays: undefined });
    await expect(blind.next()).rejects.toMatchObject({ code: 'LOG_GAP' });
  });

  test.for([
    { harm: 'is missing', does: (path: string) => rmSync(path) },
    { harm: 'is damaged', does: (path: string) => writeFileSync(path, readFileSync(path).fill(7, 40, 44)) },
  ])('stops a rebuild at a file that $harm, with its name', async ({ harm, does }) => {
    const [path] = folder.files('swipe-events');
    const bytes = readFileSync(path);
    does(path);
    const { code, stderr } = await run('rebuild', 'seen').finally(() => writeFileSync(path, bytes));
    expect(code).toBe(1);
    expect(stderr).toContain(`${basename(path)} ${harm}`);
  });

  test('stops a replay where the manifest is gone', async () => {
    renameSync(join(folder.dir, 'manifest/swipe-events'), join(folder.dir, 'aside'));
    const replaying = replayed(world).finally(() =>
      renameSync(join(folder.dir, 'aside'), join(folder.dir, 'manifest/swipe-events')),
    );
    await expect(replaying).rejects.toThrow('the archive does not have them');
  });

  test("is not taken for another namespace's", async () => {
    await expect(archive(await newWorld(folder.env))).rejects.toThrow('the archive of another namespace');
  });

  test('heals wiped stores across the seam, and announces only what is new', async () => {
    await Promise.all([wipePostgres(world), flushRedis(world)]);
    await world.publish(like('kim', 'jo'));
    const api = await startHttp(world, everyRole);
    await api.caughtUp();
    expect(await world.matches()).toEqual([...before.matches, expect.objectContaining({ user_a: 'jo' })]);
    expect(await announced(world)).toEqual(['jo kim 1 match_created']);
    expect(await api.service.pair('eve', 'fay')).toMatchObject({ may_talk: false });
    expect(await api.service.banOf('hal')).toMatchObject({ banned: true });
    expect(await api.service.reports('hal')).toMatchObject([{ text: 'rude' }]);
    expect(await run('reconcile', '--dry-run', '--from', '1h')).toMatchObject({ code: 0 });
  });

  test('is exported whole', async () => {
    const dir = join(temporaryFolder(), 'out');
    expect(await run('export', dir)).toMatchObject({ code: 0 });
    expect(readFileSync(join(dir, 'swipes.jsonl'), 'utf8').trim().split('\n')).toHaveLength(12);
  });
});

test('each event is archived once, after a crash before the manifest and beside a second writer', async () => {
  const folder = archiveFolder('');
  const world = await newWorld(folder.env);
  await world.publish(...likes(300));
  await archive(world);
  rmSync(join(folder.dir, 'manifest/swipe-events'), { recursive: true });
  for (const round of ['x', 'y', 'z']) {
    await world.publish(...likes(300, round));
    await Promise.allSettled([archive(world), archive(world), archive(world)]);
  }
  await archive(world);
  const stored = (await world.records('swipe-events')).map(({ partition, offset }) => `${partition} ${offset}`);
  const archived = (await folder.rows('swipe-events')).map(({ partition, offset }) => `${partition} ${offset}`);
  expect(archived.sort()).toEqual(stored.sort());
  expect(archived).toHaveLength(1_200);
});

test('trimming waits for age, for our workers and for a file that reads back, and warns of other groups', async () => {
  const folder = archiveFolder('1');
  const world = await newWorld({ ...folder.env, REQUITE_PARTITIONS: '1' });
  const swipes = () => inKafka(world, ['swipe-events']);
  const engine = await world.start();
  await world.publish(...likes(10));
  await engine.caughtUp().finally(engine.stop);
  await archive(world);
  expect(await swipes()).toBe(10);

  world.settings.logKeepDays = 0;
  const [path] = folder.files('swipe-events');
  const bytes = readFileSync(path);
  writeFileSync(path, bytes.subarray(1));
  expect((await archiveNow(world.connections, () => {})).faults).toEqual([expect.stringContaining(basename(path))]);
  expect(await swipes()).toBe(10);

  writeFileSync(path, bytes);
  await world.publish(...likes(5, 'x'));
  const groupId = `${world.settings.namespace}-analysts`;
  const partitions = [{ partition: 0, offset: '4' }];
  await (await operator(world)).setOffsets({ groupId, topic: topicOf(world, 'swipe-events'), partitions });
  expect((await archive(world)).warnings).toEqual([
    expect.stringContaining(`${groupId} has not read 6 offsets`),
    'Trimming swipe-events:0 waits for matcher.',
  ]);
  expect(await swipes()).toBe(5);
});

test('a record in an unknown schema is archived only once the matcher has judged it, and can then be redriven', async () => {
  const folder = archiveFolder();
  const world = await newWorld({ ...folder.env, REQUITE_PARTITIONS: '1' });
  await world.publish(like('ana', 'ben'));
  await world.publishRaw('swipe-events', { key: null, value: Buffer.from([0, 0x7f, 0xff, 0xff, 0xf0, 2]) });
  await world.publish(like('ben', 'ana'));
  expect(await archive(world)).toMatchObject({ events_archived: 1 });
  await (await world.start()).caughtUp();
  expect(await archive(world)).toMatchObject({ events_archived: 2, dead_letters_deleted: 0 });

  const letter = { 'requite.source.topic': topicOf(world, 'swipe-events'), 'requite.source.offset': '9' };
  await world.publishRaw('dead-letters', { ...textRecord(JSON.stringify(like('cho', 'dev'))), headers: letter });
  expect((await world.spawn(['dlq', 'redrive', '--json']).exited).stdout).toMatch(/"redriven": \[\s*"\d+"\s*\]/);
  world.settings.deadLetterKeepDays = 0;
  expect(await archive(world)).toMatchObject({ events_archived: 1, dead_letters_deleted: 2 });
});

test('the role archives to S3 by itself, and while that is down Kafka keeps everything and matching goes on', async (context) => {
  needs(context, 'weed');
  const s3 = await startS3();
  const proxy = await startProxy(s3.endpoint);
  const world = await newWorld({
    REQUITE_ARCHIVE_URL: s3.url('a b/c', proxy.address),
    REQUITE_LOG_KEEP_DAYS: '0',
    REQUITE_ARCHIVE_EVERY_MINUTES: '0.01',
    REQUITE_ADMIN_PORT: '0',
  });
  const engine = await world.start({ roles: ['matcher', 'relay', 'archive'] });
  await world.publish(...mutual('ana', 'ben')).then(engine.caughtUp);
  await expect.poll(() => inKafka(world), patiently).toBe(0);

  proxy.cut();
  await world.publish(...mutual('cho', 'dev')).then(engine.caughtUp);
  const warnings = async () => (await engine.status()).warnings.join();
  await expect.poll(warnings, patiently).toMatch(/archive: The archive's bucket is unavailable/);
  expect(await announced(world)).toEqual(['cho dev 1 match_created']);
  expect(await inKafka(world, ['swipe-events'])).toBe(2);
  expect((await fetch(`${engine.adminUrl}/readyz`)).status).toBe(200);
  expect(await (await fetch(`${engine.adminUrl}/metrics`)).text()).toMatch(
    /requite_archive_lag_seconds\{step="copy"\} \d/,
  );

  proxy.restore();
  await expect.poll(() => inKafka(world), patiently).toBe(0);
  expect(await replayed(world)).toHaveLength(6);

  const refused = await world.spawn(['archive', 'now'], {
    REQUITE_ARCHIVE_URL: s3.url('a b/c', s3.endpoint, 'wrong-secret'),
  }).exited;
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/signature/i) });
  expect(refused.stderr).not.toContain('wrong-secret');
});
