import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { pairOf } from '../../schemas/pair.ts';
import { pairState } from '../../schemas/pair-rule.ts';
import { SourceMapper } from '../../sources/mapper.ts';
import { sourcesOf } from '../../sources/source.ts';
import { resolveSettings } from '../../stores/settings.ts';
import { SchemaCache } from '../../streams/codec/schema-cache.ts';
import {
  change,
  createdAtMs,
  likeMessage,
  likeProto,
  likeRow,
  likesSource,
  placeholder,
  tombstone,
  userRow,
} from '../support/changes.ts';
import { configFile } from '../support/http.ts';
import { logRecord } from '../support/log-records.ts';

const changedAtMs = Date.UTC(2025, 0, 1);
const storedAtMs = Date.UTC(2026, 0, 1);

function sourceOf(declared: object) {
  const config = configFile({ sources: [{ topic: 'app.rows', ...declared }] });
  writeFileSync(join(dirname(config), 'like.proto'), likeProto);
  return sourcesOf(resolveSettings({ config }))[0];
}

async function map(declared: object, ...records) {
  const mapper = new SourceMapper(sourceOf(declared), new SchemaCache(undefined), async () => new Map());
  const mapped = await mapper.map(records.map((record, offset) => logRecord('app.rows', record, offset, storedAtMs)));
  const writes = mapped.flatMap((one) => one.writes);
  return { writes, types: writes.map(({ type }) => type), reasons: mapped.flatMap(({ reason }) => reason ?? []) };
}

async function likeStands(declared: object, ...records) {
  const events = (await map(declared, ...records)).writes.map((write) => ({
    ...write,
    id: write.id ?? `@t${write.atMs}`,
  }));
  return pairState(pairOf('1', '2'), events).likes.has('1');
}

const row = likeRow(9, 1, 2);
const passed = likeRow(9, 1, 2, 0);
const plain = { from: 1, to: 2, liked: true };

describe('a like is read', () => {
  test.each([
    ['from Debezium', change('c', row)],
    ['with its schema', { value: { schema: { type: 'struct' }, payload: change('c', row).value } }],
    [
      "from MongoDB's connector",
      { value: { op: 'c', after: JSON.stringify({ ...row, from_user: { $numberLong: '1' } }), source: {} } },
    ],
    ['flattened', { value: { ...row, __op: 'c', __deleted: 'false', __source_ts_ms: changedAtMs } }],
    ['from a CloudEvent', { value: { specversion: '1.0', id: 'e', type: 'like', data: row } }],
    ['from a CloudEvent in base64', { value: { specversion: '1.0', data_base64: btoa(JSON.stringify(row)) } }],
    ['from a binary CloudEvent', { value: row, headers: { ce_specversion: '1.0', ce_type: 'swiped' } }],
    ["from an outbox's table", change('c', { id: 3, payload: JSON.stringify(row) })],
  ])('%s', async (_, record) => {
    const { writes, reasons } = await map(likesSource, record);
    expect([writes, reasons]).toMatchObject([
      [{ type: 'like', actor: '1', target: '2', atMs: createdAtMs, historical: undefined }],
      [],
    ]);
  });

  test("from a CloudEvent's own type and time", async () => {
    const value = {
      specversion: '1.0',
      type: 'com.example.swipe.liked',
      time: '2025-01-01T00:00:00Z',
      data: { from: 1, to: 2 },
    };
    expect((await map({ as: 'swipes' }, { value })).writes).toMatchObject([{ type: 'like', atMs: changedAtMs }]);
  });

  test.each([
    ['bare', likeMessage],
    ["in the registry's framing", Buffer.concat([Buffer.of(0, 0, 0, 0, 7, 2, 2), likeMessage])],
  ])('from Protobuf, %s', async (_, value) => {
    const { writes } = await map({ as: 'swipes', protobuf: { file: 'like.proto', message: 'app.Like' } }, { value });
    expect(writes).toMatchObject([{ type: 'super_like', actor: '9007199254740993', target: 'b', atMs: createdAtMs }]);
  });
});

test.each([
  ['whole', change('r', row)],
  ['flattened', { value: { ...row, __op: 'r' } }],
  ['flattened, by its header', { value: row, headers: { __op: 'r' } }],
  [
    "in Debezium's CloudEvents",
    { value: { specversion: '1.0', iodebeziumop: 'r', data: { schema: null, payload: { after: row } } } },
  ],
])('the snapshot is historical: %s', async (_, record) => {
  expect((await map(likesSource, record)).writes).toMatchObject([{ type: 'like', historical: true }]);
});

describe('an update', () => {
  test('to a pass takes the like back, and one to a like renews it', async () => {
    const records = [change('c', row), change('u', passed, null, changedAtMs), change('u', row, null, changedAtMs)];
    expect([await likeStands(likesSource, ...records.slice(0, 2)), await likeStands(likesSource, ...records)]).toEqual([
      false,
      true,
    ]);
  });

  test('does so too where the record does not say that it is one', async () => {
    const records = [row, passed, row].map((value) => ({ key: { id: 9 }, value }));
    expect([await likeStands(likesSource, ...records.slice(0, 2)), await likeStands(likesSource, ...records)]).toEqual([
      false,
      true,
    ]);
  });

  test('of another column is nothing', async () => {
    expect((await map(likesSource, change('u', { ...row, seen: true }, { ...row, seen: false }))).writes).toEqual([]);
  });

  test('that ends a match is an unmatch at its time', async () => {
    const ended = change('u', { id: 1, user1: 1, user2: 2, created_at: createdAtMs, active: false }, null, changedAtMs);
    expect((await map({ as: 'matches' }, ended)).writes.at(-1)).toMatchObject({ type: 'unmatch', atMs: changedAtMs });
  });
});

describe('a delete', () => {
  const counting = { ...likesSource, on_delete: 'rewind' };

  test('is nothing without on_delete', async () => {
    expect(
      await map(likesSource, change('d', null, row), tombstone(9), { value: { ...row, __deleted: 'true' } }),
    ).toMatchObject({ writes: [], reasons: [] });
  });

  test.each([
    ['swipes', 'rewind', plain],
    ['blocks', 'unblock', { blocker: 1, blocked: 2 }],
    ['matches', 'unmatch', { user1: 1, user2: 2 }],
    ['bans', 'unban', { user_id: 2 }],
  ])('of %s is one %s with it', async (as, on_delete, before) => {
    const { writes, reasons } = await map(
      { as, on_delete },
      change('d', null, { id: 9, ...before }, changedAtMs),
      tombstone(9),
    );
    expect([writes, reasons]).toMatchObject([[{ type: on_delete, target: '2', atMs: changedAtMs }], []]);
  });

  test('is read from a key that names both people', async () => {
    expect((await map(counting, { key: { from_user: 1, to_user: 2 }, value: null })).types).toEqual(['rewind']);
  });

  test.each([
    [counting, likeRow(9, 0, 0, 0)],
    [counting, likeRow(9, null, null)],
    [
      { as: 'bans', on_delete: true },
      { id: 9, user_id: 0 },
    ],
  ])('that names nobody is a dead letter with the fix', async (declared, before) => {
    expect(await map(declared, change('d', null, before), tombstone(9))).toMatchObject({
      writes: [],
      reasons: [expect.stringContaining('replica identity full')],
    });
  });

  test('does not take back the row that the same transaction inserts', async () => {
    expect(
      await likeStands(
        counting,
        change('d', null, row, createdAtMs + 5),
        change('c', likeRow(10, 1, 2), null, createdAtMs + 5),
      ),
    ).toBe(true);
  });
});

describe('a profile', () => {
  const profiles = { as: 'profiles' };

  test.each([
    ['a delete', [change('d', null, { id: 7, name: '' }), tombstone(7)]],
    ['a tombstone alone', [tombstone(7)]],
  ])('is removed by %s', async (_, records) => {
    expect((await map(profiles, change('c', userRow(7)), ...records)).writes).toMatchObject([
      { profile: { birth_date: '1995-04-12' } },
      { target: '7', profile: null },
    ]);
  });

  test("of a stranger is not removed for a row's own id", async () => {
    const { types, reasons } = await map(
      profiles,
      change('c', userRow(7, { user_id: 7 })),
      tombstone(7),
      change('d', null, { id: 8, user_id: 0 }),
    );
    expect([types, reasons.length]).toEqual([['profile'], 2]);
  });

  test('keeps its text where a placeholder stands', async () => {
    const { writes } = await map(
      profiles,
      change('c', userRow(7)),
      change('u', userRow(7, { bio: placeholder })),
      change('u', userRow(8, { bio: placeholder })),
    );
    expect(writes.map(({ profile }) => profile.bio)).toEqual(['Hello', 'Hello', '']);
  });

  test('is banned and unbanned with its column', async () => {
    const [free, banned] = [false, true].map((is_banned) => userRow(7, { is_banned }));
    const { types } = await map(
      profiles,
      change('u', banned, free),
      change('u', banned, banned),
      change('u', free, banned),
    );
    expect(types.filter((type) => type !== 'profile')).toEqual(['ban', 'unban']);
  });
});

test.each([
  [likesSource, change('c', likeRow(9, 1, 2, 7)), /"kind".*"values"/],
  [{ as: 'swipes' }, change('c', row), /"kind".*"values"/],
  [likesSource, change('c', likeRow(9, null, 2)), /"from_user" \(swiper\) is missing/],
  [{ ...likesSource, columns: { time: 'made_at' } }, change('c', row), /"made_at".*"columns"/],
  [{ as: 'swipes' }, { value: { ...plain, stamp: '2024-03-01' } }, /"stamp".*"columns"/],
  [
    { as: 'profiles' },
    change('c', userRow(7, { lat: 'Ak7SAA==', lng: '/3SI4A==' })),
    /"lat".*decimal.handling.mode=string/,
  ],
  [{ as: 'profiles', columns: { paused: 'pasued' } }, change('c', userRow(7)), /"pasued".*"columns"/],
  [likesSource, { value: likeMessage }, /"protobuf"/],
])('a row that can not be mapped names the column and the fix (%#)', async (declared, record, reason) => {
  expect(await map(declared, record)).toMatchObject({ writes: [], reasons: [expect.stringMatching(reason)] });
});

test.each([
  ['too wide', JSON.stringify(Object.fromEntries(Array.from({ length: 50_000 }, (_, key) => [`k${key}`, {}])))],
  ['too deep', `{"photos":${'['.repeat(200_000)}${']'.repeat(200_000)}}`],
  ['one long list', JSON.stringify(userRow(7, { photos: `https://a.test/${','.repeat(99_000)}` }))],
])('a record that is %s is a dead letter, and stalls nothing', async (_, text) => {
  expect((await map({ as: 'profiles' }, { value: Buffer.from(text) })).reasons).toHaveLength(1);
});

test('a reason never repeats a value', async () => {
  const { reasons } = await map(
    { as: 'profiles' },
    change('c', userRow(7, { birthday: 'secret' })),
    change('c', userRow(7, { photos: 'secret' })),
  );
  expect(reasons).toEqual([expect.not.stringContaining('secret'), expect.not.stringContaining('secret')]);
});

describe('G8', () => {
  test('a block with a bad time counts, at the time of its change', async () => {
    const record = change('c', { id: 1, blocker: 1, blocked: 2, created_at: 'soon' }, null, changedAtMs);
    expect(await map({ as: 'blocks' }, record)).toMatchObject({
      writes: [{ type: 'block', atMs: changedAtMs }],
      reasons: [],
    });
  });

  test.each([
    [{ birthday: 19_000 }, 'under_age'],
    [{ is_paused: true, name: null }, 'refused'],
    [{ status: 'shadowed' }, 'refused'],
  ])('a rejected profile with %j hides its user', async (cells, reason) => {
    expect(await map({ as: 'profiles' }, change('u', userRow(7, cells)))).toMatchObject({
      writes: [{ type: 'hold', reason }],
      reasons: [expect.any(String)],
    });
  });
});

test.each([
  [{ as: 'likes' }, 'sources.0.as must be one of'],
  [{ as: 'swipes', columns: { colour: 'c' } }, 'sources.0: swipes have no part named "colour"'],
  [{ as: 'swipes', values: { 1: 'love' } }, `sources.0: "1" can't mean "love"`],
  [{ as: 'blocks', on_delete: 'rewind' }, 'can only be unblock'],
  [{ as: 'swipes', topic: 'swipe-events' }, "one of Requite's own"],
  [{ as: 'swipes', protobuf: { file: 'like.proto', message: 'Nothing' } }, 'no such type'],
])('the source %j is refused at the start', (declared, reason) => {
  expect(() => sourceOf(declared)).toThrow(reason);
});
