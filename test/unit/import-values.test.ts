// Swipe files that could be misread: each gives the right events, or stops and says why.
import { describe, expect, test } from 'vitest';
import { importLimits } from '../../tools/import/limits.ts';
import { expectRefusal, readRows, told } from '../support/files.ts';

const noon = 1_709_294_400_000;
const lines = (...rows: object[]) => rows.map((row) => JSON.stringify(row)).join('\n');
const manyRows = (row: string) => `${row}\n`.repeat(importLimits.sampleLines);

describe('with no header, a row id in front', () => {
  test.each([
    ['before small ids', '901,1,2,1709287200\n902,2,1,1709287260\n', {}],
    ['before large ids', '1,5001,7002,1709287200\n2,7002,5001,1709287260\n', {}],
    ['with no times', '901,1,2\n902,2,1\n', {}],
    ['when all are likes', '901,1,2,1709287200\n902,2,1,1709287260\n', { allLikes: true }],
    ['before names', '901,ana,ben\n902,ben,ana\n', { allLikes: true }],
    ['that is a UUID', '9b2e7c1a-53f0-4d6e-8a41-0c7d2f6b9e35,1,2,2024-03-01\n', {}],
  ])('%s stops, and names the flags', async (_, file, options) => {
    await expectRefusal(file, '--swiper 2 --swipee 3', options);
  });

  test('is passed over with those flags', async () => {
    const { writes } = await readRows('901,1,2,1709294400\n', { swiper: '2', swipee: '3', allLikes: true });
    expect(writes).toMatchObject([{ actor: '1', target: '2', type: 'like', atMs: noon }]);
  });

  test.each(['matches', 'blocks', 'unmatches', 'bans'])('stops a file of %s too', async (as) => {
    await expectRefusal(as === 'bans' ? '901,1,1709287200\n' : '901,1,2,1709287200\n', "row's id", { as });
  });
});

describe('codes', () => {
  const coded = (name: string, ...codes: unknown[]) =>
    `swiper,swipee,${name}\n${codes.map((code) => `a,b,${code}\n`).join('')}`;

  test.each([
    ['action', [0, 1, 2]],
    ['action', [1, 2]],
    ['type', [-1, 1, 2]],
    ['direction', ['1.0', '2.0', '3.0']],
    ['rating', [1, 2, 3, 4, 5]],
  ])('under %s, %j stop and ask for --values', async (name, codes) => {
    await expectRefusal(coded(name, ...codes), '--values 0=pass,1=like,2=super_like');
  });

  test('are read as --values says, and one that it leaves out is rejected', async () => {
    const file = coded('action', 0, 1, '2.0', 'Wink', 9) + manyRows('a,b,9');
    const values = { 0: 'like', 1: 'super_like', 2: 'pass', wink: 'like', 9: 'ignore' };
    expect(await told(`${file}a,b,3`, { values })).toEqual([
      'a like b',
      'a super_like b',
      'a pass b',
      'a like b',
      expect.stringMatching(/"3" is a code/),
    ]);
  });

  test.each([
    ['rating', [-10, 2, 4], undefined, ['pass', 'like', 'like']],
    ['sign', [-1, 1, 2], undefined, ['pass', 'like', 'like']],
    ['action', [0, 1], undefined, ['pass', 'like']],
    ['action', [0, 2], 'signed', ['pass', 'like']],
  ])('under %s, %j are read by their sign', async (name, codes, values, types) => {
    expect(await told(coded(name, ...codes), { values })).toEqual(types.map((type) => `a ${type} b`));
  });

  test('one that first shows far down is rejected', async () => {
    const { rejected } = await readRows(`${coded('action', 0)}${manyRows('a,b,1')}a,b,2\n`);
    expect(rejected).toEqual([{ line: 5_003, reason: expect.stringContaining('--values') }]);
  });

  test('a meaning that there is not is a wrong argument', async () => {
    await expect(readRows(coded('action', 0), { values: { 0: 'love' } })).rejects.toMatchObject({
      code: 'BAD_ARGUMENT',
    });
  });
});

describe('a wrapped id', () => {
  const uuid = '9b2e7c1a-53f0-4d6e-8a41-0c7d2f6b9e35';
  const file = (id: string) => `swiper\tswipee\tliked\n"${id.replaceAll('"', '""')}"\tb\t1\n`;

  test.each([
    ['ObjectId(65f1c0de0000000000000001)', '65f1c0de0000000000000001'],
    ['ObjectId("65f1")', '65f1'],
    ["new ObjectId('65f1')", '65f1'],
    ['{"$oid":"65f1"}', '65f1'],
    [`UUID('${uuid}')`, uuid],
    [`{${uuid}}`, uuid],
    ['NumberLong(7)', '7'],
    ["'1'", '1'],
    ['"1"', '1'],
    ["b'1'", '1'],
    ["'007", '007'],
    ["'@ben", '@ben'],
    ["o'neil", "o'neil"],
  ])('%s is %s', async (id, inner) => {
    expect(await told(file(id))).toEqual([`${inner} like b`]);
  });

  test('is unwrapped in JSON too', async () => {
    expect(await told(lines({ from: 'ObjectId(65f1)', to: '11.0', liked: true }))).toEqual(['65f1 like 11.0']);
  });

  test.each(['User(7)', '[7]', '(7,)', "'None'"])('%s is rejected', async (id) => {
    expect(await told(file(id))).toEqual([expect.stringContaining('--literal-ids')]);
  });

  test.each(["'1'", 'ObjectId(1)'])('%s stays with --literal-ids', async (id) => {
    expect(await told(file(id), { literalIds: true })).toEqual([`${id} like b`]);
  });
});

describe('super likes', () => {
  test.each(['is_super', 'isSuperLike', 'super', 'superliked'])('are read from %s', async (name) => {
    expect(await told(`from,to,liked,${name}\na,b,1,t\na,c,1,\na,d,0,0\na,e,,1\n`)).toEqual([
      'a super_like b',
      'a like c',
      'a pass d',
      'a super_like e',
    ]);
  });

  test('are read from a table of likes', async () => {
    expect(await told('from,to,like_type\na,b,super\na,c,normal\n', { allLikes: true })).toEqual([
      'a super_like b',
      'a like c',
    ]);
  });
});

describe('a column of times', () => {
  test.each(['inserted_at', 'created_on', 'creation_date', 'dateAdded'])('under %s is used', async (name) => {
    expect((await readRows(`from,to,liked,${name}\na,b,1,2024-03-01 12:00\n`)).writes[0].atMs).toBe(noon);
  });

  test.each([
    ['from,to,liked,zeitpunkt\na,b,1,2024-03-01 12:00\n', {}],
    ['from,to,liked,t\na,b,1,1709294400\n', {}],
    ['from,to,liked,updated_at\na,b,1,45352.5\n', {}],
    ['7,a,b,1,2024-03-01\n', { swiper: '2', swipee: '3', liked: '4' }],
    [lines({ from: 'a', to: 'b', liked: true, meta: { t: { $date: '2024-03-01T12:00:00Z' } } }), {}],
  ])('in %j stops and asks', async (file, options) => {
    await expectRefusal(file, '--time', options);
    expect(await told(file, { ...options, time: 'none' })).toEqual(['a like b']);
  });

  test('that is empty until far down has its rows rejected', async () => {
    const { rejected } = await readRows(`from,to,liked,t\n${manyRows('a,b,1,')}a,b,1,2024-03-01\n`);
    expect(rejected).toEqual([{ line: 5_002, reason: expect.stringContaining('--time') }]);
  });

  test('is not suspected among ids and birth dates', async () => {
    expect(await told('from,to,liked,session_id,birth_date\na,b,1,1709294400,2001-01-01\n')).toEqual(['a like b']);
  });

  test.each([
    { $date: '2024-03-01T12:00:00Z' },
    { $date: { $numberLong: String(noon) } },
    { _seconds: noon / 1000, _nanoseconds: 0 },
    { seconds: String(noon / 1000) },
    { __type: 'Date', iso: '2024-03-01T12:00:00.000Z' },
    { N: String(noon) },
    { date: '2024-03-01 12:00:00.000000', timezone_type: 3, timezone: 'UTC' },
    [2024, 3, 1, 12, 0],
    'ISODate("2024-03-01T12:00:00Z")',
    `/Date(${noon})/`,
    'Fri Mar 01 2024 13:00:00 GMT+0100 (Central European Standard Time)',
  ])('reads %j', async (createdAt) => {
    expect((await readRows(lines({ from: 'a', to: 'b', liked: true, createdAt }))).writes[0].atMs).toBe(noon);
  });

  test('in an unknown nesting is rejected', async () => {
    expect(await told(lines({ from: 'a', to: 'b', liked: true, time: { y: 2024 } }))).toEqual([
      expect.stringContaining('not a valid date'),
    ]);
  });
});

describe("other stores' records", () => {
  test.each([
    ['mongoexport', { _id: { $oid: 'ff' }, from: { $oid: 'a' }, to: { $numberLong: '7' }, liked: true }],
    ['DynamoDB', { Item: { from: { S: 'a' }, to: { N: '7' }, liked: { BOOL: true } } }],
    ['Firestore', { fields: { from: { stringValue: 'a' }, to: { integerValue: '7' }, liked: { booleanValue: true } } }],
    ['Parse', { from: { __type: 'Pointer', objectId: 'a' }, to: { objectId: '7' }, liked: true }],
    ["Node's MySQL client", { from: 'a', to: 7, liked: { type: 'Buffer', data: [1] } }],
  ])('of %s are read', async (_, record) => {
    expect(await told(lines(record))).toEqual(['a like 7']);
  });

  test.each([
    ['\x01', '\0'],
    ['"\x01"', '"\\0"'],
    ["b'1'", "b'0'"],
    ["b'\\x01'", "b'\\x00'"],
    ['0x01', '0x00'],
    ['AQ==', 'AA=='],
  ])('with BIT(1) as %j and %j are read', async (one, zero) => {
    const file = `from,to,liked\n1,2,${one}\n${`2,1,${zero}\n`.repeat(500)}`;
    expect((await told(file)).slice(0, 2)).toEqual(['1 like 2', '2 pass 1']);
  });
});

describe('a blank for false', () => {
  const file = 'from,to,liked\na,b,1\nb,a,\n';

  test('stops, and names the cause', () => expectRefusal(file, 'A blank may be false'));

  test('is read as --values says', async () => {
    expect(await told(file, { values: { '': 'pass' } })).toEqual(['a like b', 'b pass a']);
  });
});

describe('a swipe that was taken back', () => {
  test('is followed by its rewind', async () => {
    const { writes } = await readRows('from,to,liked,time,undone\na,b,1,1709294400,t\na,c,1,1709294400,f\n');
    expect(writes).toMatchObject([{ type: 'like', atMs: noon }, { type: 'rewind', atMs: noon + 1 }, { target: 'c' }]);
  });

  test('stops if the row is only marked as deleted, until told what that means', async () => {
    const file = 'from,to,liked,time,deleted_at\na,b,1,2024-03-01,2024-04-01\n';
    await expectRefusal(file, '--column deleted="deleted_at"');
    expect(await told(file, { columns: { deleted: 'deleted_at' } })).toEqual(['a like b', 'a rewind b']);
    expect(await told(file, { ignore: ['deleted_at'] })).toEqual(['a like b']);
  });
});

test('the report names the columns that were read, and those that were not', async () => {
  expect((await readRows('id,from,to,liked,is_super,device\n1,a,b,1,0,ios\n')).report).toBe(
    'comma-separated, header on line 1: swiper "from" (column 2), swipee "to" (column 3), liked "liked" (column 4), ' +
      'super "is_super" (column 5), no time\nIgnored: "id" (column 1), "device" (column 6)',
  );
});
