import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { readDeadLetters } from '../../reconciler/dead-letters.ts';
import { allTopics, archivedTopics, auditTopic } from '../../schemas/topics.ts';
import { FolderStore } from '../../stores/objects/folder.ts';
import * as clock from '../../stores/postgres/clock.ts';
import { archive, archiveFolder } from '../support/archive.ts';
import { erase, like, report } from '../support/events.ts';
import { everyRole, type Http, newApiWorld, startHttp } from '../support/http.ts';
import { patiently, textRecord } from '../support/kafka.ts';
import { startReceiver } from '../support/receiver.ts';
import { cities, eventually, newRegion } from '../support/regions.ts';
import { flushRedis, placesHolding, wipePostgres } from '../support/stored.ts';
import { temporaryFolder } from '../support/tools.ts';
import { newWorld, onFinished, setUpOnce, type World } from '../support/world.ts';

const traces = /doomed-one|Zenobia/;

/** A line for each record that matches. */
async function onTopics(world: World, topics, pattern = traces) {
  const found = [];
  for (const topic of topics) {
    for (const { key, value, headers } of await world.records(topic)) {
      if (pattern.test(`${key} ${value} ${headers}`)) found.push(`${topic} ${value ? 'record' : 'tombstone'}`);
    }
  }
  return [...new Set(found)];
}

describe('a user with every kind of data, who is erased', () => {
  let world: World;
  let api: Http;
  let folder: ReturnType<typeof archiveFolder>;
  let auditFile: string;
  let earlyReport: string;
  const roles = [...everyRole, 'webhooks'] as const;
  const explain = async () => JSON.parse((await world.spawn(['explain', 'doomed-one', '--json']).exited).stdout);
  const rowsNaming = async () =>
    (await Promise.all(archivedTopics.map((topic) => folder.rows(topic))))
      .flat()
      .filter((row) => traces.test(JSON.stringify(row)));
  const letters = async () => {
    const all = [];
    for await (const { at, record } of readDeadLetters(world.connections.admin, world.db, {}))
      all.push({ at, value: String(record.value) });
    return all;
  };
  let othersLetter: object;

  setUpOnce(async () => {
    const receiver = await startReceiver();
    receiver.answer = () => 500;
    folder = archiveFolder();
    auditFile = join(temporaryFolder(), 'audit.jsonl');
    world = await newApiWorld({
      ...folder.env,
      ...receiver.env,
      REQUITE_WEBHOOK_RETRY_SECONDS: '1',
      REQUITE_FEED_AUDIT_FILE: auditFile,
      REQUITE_FEED_AUDIT_KAFKA_DAYS: '7',
    });
    api = await startHttp(world, roles);
    await api.caughtUp();
    const doomed = api.as('doomed-one');
    for (const bio of ['Zenobia rows', 'Zenobia sails'])
      await doomed.putProfile('Zenobia', { bio, location: cities.eu });
    await api.as('ana').putProfile('Ana', { location: cities.eu });
    await api.caughtUp();
    for (const user of [doomed, api.as('ana')]) expect((await user.get('/feed')).status).toBe(200);
    await doomed.send('POST', '/swipes', { swipee_id: 'ana', liked: true, note: 'Zenobia says hello' });
    await Promise.all([api.as('ana').like('doomed-one'), api.as('ana').like('ben'), doomed.pass('cho')]);
    await Promise.all([api.as('ben').like('ana'), doomed.block('fay', 'Zenobia minds')]);
    await Promise.all([
      api.as('gus').block('doomed-one', 'Zenobia is rude'),
      doomed.report('gus', { text: 'Zenobia saw it' }),
    ]);
    await api.as('gus').report('doomed-one', { text: 'Zenobia did it' });
    await api.service.ban('doomed-one', 'Zenobia spams');
    await world.publishRaw('swipe-events', textRecord('{"type":"wink","swiper_id":"ana"}', 'same'));
    await world.publishRaw(
      'swipe-events',
      textRecord('{"type":"wink","swiper_id":"doomed-one","note":"Zenobia"}', 'same'),
    );
    await api.caughtUp();
    for (const { report_id } of await api.service.reports('doomed-one'))
      await api.service.resolve(report_id, { resolution: 'Zenobia warned' });
    [{ report_id: earlyReport }] = await api.service.reports('gus');
    [othersLetter] = await letters();
    await archive(world);
    expect((await rowsNaming()).length).toBeGreaterThan(9);
    expect((await doomed.delete('/users/me')).status).toBe(204);
    await api.caughtUp();
  });

  test('is explained: what is left, where, and until when', async () => {
    const [{ left }] = (await explain()).erased;
    const daysLeftIn = (where: RegExp) =>
      left
        .filter((one) => where.test(`${one.where} ${one.what}`))
        .map(({ until }) => until && Math.round((Date.parse(until) - Date.now()) / 86_400_000) + 0);
    expect(daysLeftIn(/archive\/swipe-events/)).toEqual([29]);
    expect(daysLeftIn(/dead-letters/)).toEqual([0]);
    expect(daysLeftIn(/The report/)).toEqual([30]);
    expect(daysLeftIn(/erasure itself/)).toEqual([null]);
  });

  test('stays in the archive only in an open report, until that is resolved', async () => {
    await archive(world);
    expect((await rowsNaming()).map(({ type }) => type).sort()).toEqual(['erase', 'report']);
    await api.service.resolve(earlyReport);
    await archive(world);
    expect(await rowsNaming()).toMatchObject([{ type: 'erase' }]);
  });

  test('is then in no topic, table, key or file, but for the erasure itself', async () => {
    await expect.poll(async () => (await api.status()).webhooks.waiting, patiently).toBe(0);
    await archive(world);
    expect(await placesHolding(world, traces)).toEqual(['erasures']);
    await eventually(() => onTopics(world, [...allTopics, auditTopic])).toEqual(['profile-events tombstone']);
    const plainFiles = readdirSync(folder.dir, { recursive: true, withFileTypes: true }).filter((one) => one.isFile());
    const naming = plainFiles.filter(({ path, name }) => traces.test(readFileSync(join(path, name), 'latin1')));
    expect(naming.map(({ path }) => /\w+-events/.exec(path)[0])).toEqual(['block-events']);
    const audited = readFileSync(auditFile, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).user_id);
    expect(audited).toEqual(['', 'ana']);
    expect((await explain()).erased[0].left.filter(({ until }) => until)).toEqual([]);
  });

  test("leaves other people's dead letters as they were", async () => {
    expect(await letters()).toEqual([othersLetter]);
  });

  test('changes nothing for the others in a rebuild, and stays erased and banned', async () => {
    const matches = await world.matches();
    await api.stop();
    await Promise.all([wipePostgres(world), flushRedis(world)]);
    api = await startHttp(world, roles);
    await api.caughtUp();
    expect(await world.matches()).toEqual(matches);
    expect(matches).toMatchObject([{ user_a: 'ana', user_b: 'ben' }]);
    expect(await world.matchEvents()).toEqual([]);
    expect(await api.service.banOf('doomed-one')).toMatchObject({ banned: true });
    await eventually(() => placesHolding(world, traces)).toEqual(['erasures']);
  });
});

test('a file is rewritten once in the stated time, for all who were erased in it, also across a crash', async () => {
  const folder = archiveFolder();
  const world = await newWorld({ ...folder.env, REQUITE_PARTITIONS: '1', REQUITE_ERASURE_DAYS: '10' });
  const swipers = async () => (await folder.rows('swipe-events')).map(({ swiper_id }) => swiper_id).sort();
  const run = async (...events) => {
    const engine = await world.start();
    await world
      .publish(...events)
      .then(engine.caughtUp)
      .finally(engine.stop);
  };
  await run(
    ...['ana', 'ben', 'cho', 'dev'].flatMap((user) => [like(user, 'hub'), like('hub', user)]),
    report('hub', 'dev'),
  );
  await archive(world);
  await run(erase('ana'));
  const { put } = FolderStore.prototype;
  const crash = vi.spyOn(FolderStore.prototype, 'put').mockImplementation(async function (path, bytes, version) {
    const isStored = await put.call(this, path, bytes, version);
    if (version && path.endsWith('.parquet')) throw new Error('Crashed.');
    return isStored;
  });
  await expect(archive(world).finally(() => crash.mockRestore())).rejects.toThrow('Crashed.');
  await archive(world);
  expect(await swipers()).not.toContain('ana');

  await run(erase('ben'), erase('dev'));
  expect(await archive(world)).toMatchObject({ files_rewritten: 0 });

  // The end of ben's match is in no file, and its beginning still is.
  await wipePostgres(world);
  await run();
  expect(await world.matches()).toMatchObject([{ user_a: 'cho', user_b: 'hub' }]);
  expect(await world.matchEvents()).toEqual([]);

  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 9 * 86_400_000, shouldAdvanceTime: true });
  onFinished(() => void vi.useRealTimers());
  await archive(world);
  expect(await swipers()).toEqual(['cho', 'hub']);
  const types = async () => (await folder.rows('block-events')).map(({ type }) => type);
  expect(await types(), "An open report is not over by this process's clock alone.").toContain('report');
  const databaseAgrees = vi.spyOn(clock, 'agreedNowMs').mockImplementation(async () => Date.now());
  onFinished(() => databaseAgrees.mockRestore());
  await archive(world);
  expect(await types()).toEqual(['erase', 'erase', 'erase']);
});

test('what crossed between regions goes too, in both', async () => {
  const regions = [await newRegion('eu', archiveFolder().env), await newRegion('us', archiveFolder().env)];
  const [eu, us] = regions;
  for (const region of regions) await region.run(regions.map(({ entry }) => entry()));
  await eventually(
    async () => (await eu.as('doomed-one').putProfile('Zenobia', { location: cities.eu })).status,
  ).toBeLessThan(300);
  await eventually(async () => (await us.as('ben').putProfile('Ben', { location: cities.us })).status).toBeLessThan(
    300,
  );
  await eu.publish({ ...like('doomed-one', 'ben'), note: 'Zenobia waves' });
  await us.publish(like('ben', 'doomed-one'));
  for (const region of regions) await eventually(region.pairs).toEqual(['ben doomed-one']);
  for (const region of regions) await archive(region);
  await eu.publish(erase('doomed-one'));
  for (const region of regions) await eventually(region.pairs).toEqual([]);
  await Promise.all(regions.map(archive));
  for (const region of regions) {
    const naming = async () => (await region.outbound()).filter((one) => traces.test(JSON.stringify(one)));
    await eventually(async () => (await naming()).filter(({ type }) => type !== 'erase')).toEqual([]);
    await eventually(() => onTopics(region, [...allTopics, 'region-events'], /Zenobia/)).toEqual([]);
  }
});
