import fc from 'fast-check';
import { expect, test } from 'vitest';
import { idsIn } from '../../archive/letter-names.ts';
import { FolderStore } from '../../stores/objects/folder.ts';
import { settingsFromEnv } from '../../stores/settings.ts';
import { archiveLimits } from '../../streams/archive/limits.ts';
import { Manifest } from '../../streams/archive/manifest.ts';
import { FileReader } from '../../streams/archive/read-parquet.ts';
import { FileWriter } from '../../streams/archive/write-parquet.ts';
import { noEvents } from '../../streams/codec/logged-events.ts';
import { temporaryFolder } from '../support/tools.ts';

const span = { from: 0, to: 1, first_stored_at: '', last_stored_at: '' };
const id = fc.stringMatching(/^[!-~]{1,128}$/);
const swipe = fc.record(
  {
    type: fc.constantFrom('like', 'super_like', 'pass', 'rewind'),
    actor: id,
    target: id,
    id,
    atMs: fc.integer({ min: 0, max: 4e12 }),
    sequence: fc.maxSafeNat(),
    note: fc.string({ unit: 'grapheme', minLength: 1 }),
    historical: fc.constant(true),
    fromRegion: fc.constantFrom('eu', 'us'),
  },
  { requiredKeys: ['type', 'actor', 'target', 'id', 'atMs'], noNullPrototype: true },
);

test('any swipes come out of a file as they went in, from any offset', async () => {
  const property = fc.asyncProperty(
    fc.array(swipe, { maxLength: 300, size: 'max' }),
    fc.nat(900),
    async (given, from) => {
      const swipes = given.map((one, at) => ({ ...one, partition: 7, offset: 2 ** 40 + at * 3 }));
      const writer = new FileWriter('swipe-events');
      writer.add({ ...noEvents(), swipes });
      const read = [];
      for await (const { events } of new FileReader('swipe-events', writer.finish(span)).events(2 ** 40 + from))
        read.push(...events.swipes);
      expect(read).toEqual(swipes.slice(Math.ceil(from / 3)));
    },
  );
  await fc.assert(property, { seed: 20, numRuns: 40 });
});

test('matches come out of a row group in small batches, which leave none out', async () => {
  const matches = Array.from({ length: archiveLimits.matchesPerBatch * 2 + 10 }, (_, offset) => ({
    type: 'match_created',
    match_id: 'm',
    event_id: 'e',
    user_a: `a${offset}`,
    user_b: 'b',
    version: 1,
    occurred_at: new Date(0).toISOString(),
    partition: 0,
    offset,
    storedAtMs: 0,
  }));
  const writer = new FileWriter('match-events');
  writer.add({ ...noEvents(), matches });
  const batches = [];
  for await (const batch of new FileReader('match-events', writer.finish(span)).events(3)) batches.push(batch);
  expect(batches.map(({ rows }) => rows)).toEqual([archiveLimits.matchesPerBatch, archiveLimits.matchesPerBatch, 7]);
  expect(batches.map(({ next }) => next)).toEqual(batches.map(({ events }) => events.matches.at(-1).offset + 1));
  expect(batches.flatMap(({ events }) => events.matches)).toEqual(matches.slice(3));
});

test('of many who write one file of a folder at once, one at most succeeds', async () => {
  const store = new FolderStore(temporaryFolder());
  await store.put('a/b', Buffer.from('first'));
  const { version } = await store.get('a/b');
  const won = await Promise.all([...'abcdefgh'].map((text) => store.put('a/b', Buffer.from(text), version)));
  expect(won.filter(Boolean).length).toBeLessThanOrEqual(1);
  expect(String((await store.get('a/b')).bytes)).toBe('abcdefgh'[won.indexOf(true)] ?? 'first');
  expect(await store.put('a/b', Buffer.from('anew'))).toBe(false);
});

test('a manifest that lacks a page says which', async () => {
  const store = new FolderStore(temporaryFolder());
  const manifest = new Manifest(store, 'there');
  for (const [end, from, to] of [
    [0, 0, 10],
    [10, 20, 30],
    [30, 40, 50],
  ])
    await manifest.append('swipe-events:0', end, { from, to });
  const { list } = store;
  store.list = async (folder) => (await list.call(store, folder)).filter((name) => !name.endsWith('20.json'));
  const pages = manifest.pages('swipe-events:0');
  await pages.next();
  await expect(pages.next()).rejects.toThrow(/there\/manifest\/swipe-events\/0\/.* is missing/);
});

test.each([
  ['7', '{"swiper_id":7,"type":"wink"}', true],
  ['7', '{"after":{"from_user":"7"}}', true],
  ['7', '{"actorId":{"string":"7"}}', true],
  ['7', '{"swiper_id":"77","event_id":"7","rating":7}', false],
  ['ana', '\0\0\0\0\x09\x06ana\x06ben', true],
  ['auth0|5f7c8ec7', 'like,auth0,{"who":"auth0|5f7c8ec7"', true],
  ['65f1c0de0000000000000001', 'ObjectId(65f1c0de0000000000000001);like', true],
  ['user-12', 'user-123 likes user-1', false],
])('whether a dead letter names %s: %j', (user, value, names) => {
  expect(idsIn({ key: null, value: Buffer.from(value, 'latin1') }).has(user)).toBe(names);
});

test.each([
  [{ REQUITE_ARCHIVE_URL: 'file://var/archive' }, 'whole path'],
  [{ REQUITE_ARCHIVE_URL: '/var/archive' }, 'REQUITE_ARCHIVE_URL'],
  [{ REQUITE_ARCHIVE_URL: 's3://log?endpiont=x' }, 'no options but'],
  [{ REQUITE_LOG_KEEP_DAYS: '7' }, 'needs REQUITE_ARCHIVE_URL'],
])('%j is refused', (env, reason) => {
  expect(() => settingsFromEnv(env)).toThrow(reason);
});

test("AWS's own variables name the server, unless the URL does", () => {
  const env = {
    AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
    AWS_REGION: 'one',
    REQUITE_ARCHIVE_URL: 's3://log/a?region=other',
  };
  const { searchParams } = new URL(settingsFromEnv(env).archiveUrl);
  expect(Object.fromEntries(searchParams)).toEqual({ endpoint: 'http://127.0.0.1:1', region: 'other' });
});
