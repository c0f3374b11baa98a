// The config and the connector of docs/sources.md, on the tables of docs/migrating.md.
import { randomBytes } from 'node:crypto';
import { describe, expect, test, vi } from 'vitest';
import { decodeRecords } from '../../streams/codec/decode.ts';
import { configFile, newApiWorld, startHttp } from '../support/http.ts';
import { operator, patiently } from '../support/kafka.ts';
import { blocksOf } from '../support/manual.ts';
import { startReceiver } from '../support/receiver.ts';
import { setUpOnce } from '../support/world.ts';
import { startAppDatabase, startConnect } from './connect.ts';

const longBio = randomBytes(2_400).toString('hex'); // Too long for its row even when compressed.
const longAgo = "'2023-01-01'::timestamp + (one * 100 + other) * interval '1 second'";
const utcNow = "now() at time zone 'UTC'";

const snapshot = `
  select setseed(0.1);
  insert into users select id, 'User ' || id, date '1965-01-01' + id * 100, 'woman', '{woman}', '${longBio}', 38.72, -9.14, false, false
    from generate_series(1, 100) as id;
  insert into likes (from_user, to_user, kind, created_at)
    select one, other, floor(random() * 3), ${longAgo} from generate_series(1, 90) one, generate_series(1, 90) other
    where one <> other and random() < 0.4;
  insert into likes (from_user, to_user, kind, created_at) values
    (91, 92, 1, '2023-01-01'), (93, 94, 1, '2023-01-01'), (95, 96, 0, '2023-01-01'), (96, 95, 1, '2023-01-01');
  insert into blocks (blocker_id, blocked_id, created_at) select from_user, to_user, '2023-06-01' from likes where id % 40 = 0 and from_user <= 90;
  insert into blocks (blocker_id, blocked_id, created_at) values (97, 98, '2023-06-01');
  alter table blocks replica identity full`;

const newLikes = (round: number) => `
  insert into likes (from_user, to_user, kind, created_at)
  select one, other, floor(random() * 3), ${utcNow} from generate_series(1, 90) one, generate_series(1, 90) other
  where one <> other and (one + other) % 20 = ${round} and not exists (select from likes where (from_user, to_user) = (one, other))`;

const edits = [
  'update likes set kind = 0 where from_user = 91',
  `insert into likes (from_user, to_user, kind, created_at) values (92, 91, 1, ${utcNow})`,
  'update likes set kind = 1 where from_user = 95',
  'delete from blocks where blocker_id = 97',
  `insert into likes (from_user, to_user, kind, created_at) values (97, 98, 1, ${utcNow}), (98, 97, 1, ${utcNow})`,
  "update users set name = 'Renamed' where id = 99",
  'delete from users where id = 100',
  `insert into likes (from_user, to_user, kind, created_at) values (94, 93, 2, ${utcNow})`,
];

const mutualLikes = `
  select one.from_user || ' ' || one.to_user as pair from likes one join likes other on (other.from_user, other.to_user) = (one.to_user, one.from_user)
  where one.kind > 0 and other.kind > 0 and one.from_user::text < one.to_user::text and not exists (
    select from blocks where (blocker_id, blocked_id) in ((one.from_user, one.to_user), (one.to_user, one.from_user))
  )`;

const eventually = (check: () => Promise<void>) => vi.waitFor(check, { timeout: 180_000, interval: 100 });

describe('after a snapshot and live changes, with the worker killed once', () => {
  let world;
  let http;
  let receiver;
  let sql;
  let oldPairs: string[];
  const pairsInTables = async () => (await sql(mutualLikes)).map(({ pair }) => pair).sort();
  const pairOf = ({ user_a, user_b }) => `${user_a} ${user_b}`;
  const swipes = async () =>
    (await decodeRecords(await world.records('swipe-events'), world.connections.schemas)).swipes;
  const likeRows = async () => Number((await sql('select count(*) from likes'))[0].count);

  setUpOnce(async () => {
    const prefix = `app${randomBytes(4).toString('hex')}`;
    const [config, connector] = blocksOf('sources', ['json', 'properties']).map(({ code }) => code);
    receiver = await startReceiver();
    world = await newApiWorld({
      ...receiver.env,
      REQUITE_CONFIG: configFile(config.replaceAll('"app.', `"${prefix}.`)),
    });
    const admin = await operator(world);
    world.atEnd(async () =>
      admin.deleteTopics({ topics: (await admin.listTopics()).filter((name) => name.startsWith(prefix)) }),
    );
    const { client, url } = await startAppDatabase();
    sql = async (text: string) => (await client.query(text)).rows;
    await sql(blocksOf('migrating', ['sql'])[0].code + snapshot);
    oldPairs = await pairsInTables();

    http = await startHttp(world, ['matcher', 'relay', 'projections', 'webhooks', 'api']);
    const worker = world.spawn(['run', 'sources']);
    const own = `database.port=${url.port}\ndatabase.user=requite\ndatabase.dbname=requite\ntopic.prefix=${prefix}\n`;
    await startConnect(world.settings.kafkaBrokers, connector + own);
    await eventually(async () => expect((await swipes()).length).toBe(await likeRows()));
    await eventually(async () => expect((await http.as('100').get('/users/me')).status).toBe(200));
    await eventually(async () => expect((await world.matches()).map(pairOf).sort()).toEqual(oldPairs));

    const before = await likeRows();
    for (let round = 0; round < 5; round++) await sql(newLikes(round));
    await eventually(async () => expect((await swipes()).length).toBeGreaterThan(before));
    for (let round = 5; round < 10; round++) await sql(newLikes(round));
    await worker.kill();
    for (const edit of edits) await sql(edit);
    const sources = await world.start({ roles: ['sources'] });
    await eventually(async () => expect((await swipes()).some(({ actor }) => actor === '94')).toBe(true));
    await eventually(async () => expect((await http.as('100').get('/users/me')).status).toBe(404));
    await sources.caughtUp();
    await http.caughtUp();
  });

  test('the matches equal a query on the tables', async () => {
    const pairs = await pairsInTables();
    expect(pairs).toEqual(expect.arrayContaining(['93 94', '95 96', '97 98']));
    expect((await world.matches()).map(pairOf).sort()).toEqual(pairs);
  });

  test('only the live ones are notified', async () => {
    const live = (await pairsInTables()).filter((pair) => !oldPairs.includes(pair));
    expect(Math.min(live.length, oldPairs.length)).toBeGreaterThan(100);
    await expect
      .poll(() => receiver.taken.map(({ type, data }) => `${pairOf(data)} ${type}`).sort(), patiently)
      .toEqual(live.map((pair) => `${pair} match.created`).sort());
  });

  test('each change was published once', async () => {
    // The like that became a pass adds a rewind and the pass, and the pass that became a like adds that.
    expect(await swipes()).toHaveLength((await likeRows()) + 3);
    expect(await world.records('dead-letters')).toEqual([]);
  });

  test('an update leaves a long bio as it was', async () => {
    expect((await http.as('99').get('/users/me')).body).toMatchObject({
      name: 'Renamed',
      bio: longBio,
      birth_date: '1992-02-09',
    });
  });
});
