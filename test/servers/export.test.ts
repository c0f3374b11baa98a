import { readdirSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  ban,
  block,
  erase,
  like,
  pass,
  report,
  rewind,
  superLike,
  unban,
  unblock,
  unmatch,
} from '../support/events.ts';
import { appConfig, configFile, everyRole, newApiWorld, profileOf, startHttp } from '../support/http.ts';
import { tempFolder } from '../support/regions.ts';
import { setUpOnce } from '../support/world.ts';

const awkward = ['=1+1', "'q'", 'NULL', '-7', '11.0', '@a,"b'];
const users = ['ana', 'ben', 'cho', 'dev', 'eve', 'child', 'left', ...awkward];
const text = ' =HYPERLINK("x")\r\n\'NA\', Zoë 😀\t';
const location = { lat: 38.72, lng: -9.14 };

async function newApp() {
  const world = await newApiWorld({ REQUITE_CONFIG: configFile({ ...appConfig, default_plan: 'gold' }) });
  return { ...world, http: await startHttp(world, everyRole) };
}

async function fill({ publish, http }) {
  const attributes = { height_cm: 171, languages: ['pt'], value: text };
  const filters = { height_cm: { min: 170.5 }, languages: ['pt', 'en'], undeclared: true };
  const genders = ['woman', 'two, words'];
  await publish(
    ...[...users, 'gone'].map((user_id) => ({
      type: 'profile',
      user_id,
      ...profileOf(user_id, { bio: text, location, attributes, filters, genders, seeking: ['any', 'woman'] }),
    })),
  );
  await publish(
    ...[...awkward, 'gone', 'child', 'left'].flatMap((user, at) => [
      like(user, 'ana', at),
      { ...like('ana', user), event_id: `=id ${at}` },
    ]),
    ...[
      like('ana', 'ben', 1),
      like('ben', 'ana', 2),
      block('ben', 'ana', 3),
      unblock('ben', 'ana', 4),
      like('ana', 'ben', 5),
      like('ben', 'ana', 6),
    ],
    ...[
      like('cho', 'dev', 1),
      like('dev', 'cho', 2),
      unmatch('cho', 'dev', 3),
      { ...superLike('cho', 'ana'), note: text },
      pass('ana', 'dev'),
    ],
    ...[rewind('dev', 'ben'), like('dev', 'ben'), like('eve', 'ben'), { ...block('ana', 'eve'), reason: text }],
    ...[
      ban('dev', 1),
      unban('dev', 2),
      { ...ban('eve', 3), reason: text },
      { ...report('ana', 'cho', 1), text },
      report('gone', 'ben', 2),
      erase('gone'),
    ],
  );
  await http.caughtUp();
  await http.as('child').putProfile('child', { birth_date: '2020-01-01' });
  await http.as('dev').patch({ visibility: 'incognito' });
  await http.as('ben').report('dev');
  await http.service.resolve((await http.service.reports('dev'))[0].id);
}

async function readsOf({ http, matches }) {
  await http.caughtUp();
  const paths = ['/users/me', '/matches?limit=50', '/likes/incoming', '/blocks'];
  const reads = await Promise.all(
    users.map((user) => Promise.all(paths.map(async (path) => (await http.as(user).get(path)).body))),
  );
  const feed = (await http.as('ben').get('/feed?limit=50&restart=true')).body.profiles.map(({ id }) => id).sort();
  const reports = (await http.service.reports()).filter(({ reporter_id }) => reporter_id !== 'gone');
  return { matches: await matches(), reads, feed, reports, ban: await http.service.banOf('eve') };
}

describe('an export', () => {
  let app;
  let reads;
  let folder: string;
  const filesOf = (format: string) =>
    readdirSync(join(folder, format)).map((name) => readFileSync(join(folder, format, name), 'utf8'));

  setUpOnce(async () => {
    app = await newApp();
    folder = tempFolder();
    await fill(app);
    await app.publishRaw('profile-events', { key: Buffer.from('left'), value: null });
    reads = await readsOf(app);
    reads.reads[1][0] = (await app.http.as('ben').get('/users/me')).body; // Reading his feed has made him active.
    expect(reads.matches).toHaveLength(9);
    expect(reads.reads[0]).toMatchObject([
      { bio: text },
      { matches: expect.any(Array) },
      { likes: [{ note: text }] },
      { blocks: [{ reason: text }] },
    ]);
    await app.http.stop();
    expect(await app.spawn(['export', join(folder, 'jsonl')]).exited).toMatchObject({ code: 0 });
    expect(await app.spawn(['export', join(folder, 'csv'), '--format', 'csv']).exited).toMatchObject({ code: 0 });
  });

  test.each(['jsonl', 'csv'])('in %s comes back to the same matches and reads, and notifies nobody', async (format) => {
    const copy = await newApp();
    const { code, stdout } = await copy.spawn(['import', join(folder, format), '--json']).exited;
    expect([code, JSON.parse(stdout).rejected]).toEqual([0, 0]);
    expect(await readsOf(copy)).toEqual(reads);
    expect((await copy.matchEvents()).filter(({ historical }) => !historical)).toEqual([]);
  });

  test('leaves out who was erased', () => {
    expect([...filesOf('jsonl'), ...filesOf('csv')].filter((file) => file.includes('gone'))).toEqual([]);
  });

  test('in CSV has no cell that a spreadsheet would run', () => {
    const cells = filesOf('csv').flatMap((file) => file.match(/"(?:[^"]|"")*"|[^,\n]+/g));
    expect(cells).toContain("'=1+1");
    expect(cells.filter((cell) => /^"?\s*[=+\-@]/.test(cell) && Number.isNaN(Number(cell)))).toEqual([]);
  });

  test('never writes over another', async () => {
    expect(await app.spawn(['export', join(folder, 'csv')]).exited).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('not empty'),
    });
  });

  test('that has lost rows fails its import, even in a dry run with no server', async () => {
    const path = join(folder, 'jsonl', 'swipes.jsonl');
    truncateSync(path, readFileSync(path).indexOf('\n') + 1);
    const { code, stderr } = await app.spawn(['import', join(folder, 'jsonl'), '--dry-run'], {
      REQUITE_KAFKA_BROKERS: '127.0.0.1:1',
    }).exited;
    expect([code, stderr]).toEqual([1, expect.stringMatching(/swipes.jsonl gave 1 of the \d+ rows/)]);
  });
});
