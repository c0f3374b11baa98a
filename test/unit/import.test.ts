import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { Command } from 'commander';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { addReadOptions } from '../../cli/import-options.ts';
import { importLimits } from '../../tools/import/limits.ts';
import type { ReadOptions } from '../../tools/import/options.ts';
import { readFile } from '../../tools/import/read-file.ts';
import { expectRefusal, type File, readRows as read, told } from '../support/files.ts';

function inChunks(bytes: Buffer, size: number): Readable {
  const count = Math.ceil(bytes.length / size);
  return Readable.from(Array.from({ length: count }, (_, at) => bytes.subarray(at * size, (at + 1) * size)));
}

const header = 'swiper,swipee,liked\n';
const rows = 'ana,ben,like\nben,ana,like\ncy,ana,pass\n';
const csv = header + rows;
const swipes = ['ana like ben', 'ben like ana', 'cy pass ana'];
const accented = 'swiper,swipee,liked,prénom\nana,ben,like,Zoë\nben,ana,like,José\ncy,ana,pass,Müller\n';
const jsonLines = [
  '{"type":"like","swiper_id":"ana","swipee_id":"ben"}',
  '{"swipee_id":"ana","swiper_id":"ben","liked":true}',
  '{"swiper_id":"cy","swipee_id":"ana","liked":false,"device":{"os":"ios"}}',
].join('\n');

describe('a file gives the same swipes', () => {
  test.each<[string, File]>([
    ['as plain CSV', csv],
    ['with CRLF line ends', csv.replaceAll('\n', '\r\n')],
    ['with CR line ends', csv.replaceAll('\n', '\r')],
    ['with no last line end', csv.trimEnd()],
    ['with a byte-order mark', `\ufeff${csv}`],
    ['in UTF-16LE with a mark', iconv.encode(accented, 'utf-16le', { addBOM: true })],
    ['in UTF-16BE with a mark', iconv.encode(accented, 'utf-16be', { addBOM: true })],
    ['in UTF-16LE with no mark', iconv.encode(accented, 'utf-16le')],
    ['in UTF-16BE with no mark', iconv.encode(accented, 'utf-16be')],
    ['in Windows-1252', iconv.encode(accented, 'windows-1252')],
    ['in Shift JIS', iconv.encode(accented.replace('Zoë', '表ソ'), 'shift_jis')],
    ['gzipped', gzipSync(csv)],
    ['gzipped in two parts', Buffer.concat([gzipSync(header), gzipSync(rows)])],
    ['with semicolons', csv.replaceAll(',', ';')],
    ['with tabs', csv.replaceAll(',', '\t')],
    ['with pipes', csv.replaceAll(',', '|')],
    ['aligned with spaces', csv.replaceAll(',', '   ')],
    ["with Excel's sep= line", `sep=;\n${csv.replaceAll(',', ';')}`],
    ['with every cell quoted', csv.replace(/\w+/g, '"$&"')],
    ['with spaces around cells', csv.replaceAll(',', ' , ')],
    ['with # lines', `# Swipes, March\n${header}# none on Monday\n${rows}`],
    ['with its header in a # line', `# 3 edges\n# FromNodeId\tToNodeId\tSign\n${rows.replaceAll(',', '\t')}`],
    ['with a title above the header', `Swipes of March, all users\n\n${csv}`],
    ['with no header', rows],
    ['with a title and no header', `Swipes\n${rows}`],
    ['with no header and a fourth column of missing values', rows.replaceAll('\n', ',NA\n')],
    ['with empty rows', csv.replaceAll('\n', '\n\n,,\n')],
    ['with capitals in names and values', csv.replace(/swiper|swipee|liked|like|pass/g, (word) => word.toUpperCase())],
    ['with its header repeated', `${header}ana,ben,like\n${header}ben,ana,like\ncy,ana,pass\n`],
    ['with other columns, in another order', 'n,liked,to,from\n1,1,ben,ana\n2,1,ana,ben\n3,0,ana,cy\n'],
    ['with quoted line ends', accented.replace('Zoë', '"Zoë,\n""Z""\nfor short"')],
    ['as JSON Lines', jsonLines],
    ['as gzipped JSON Lines with a mark and CRLF', gzipSync(`\ufeff${jsonLines.replaceAll('\n', '\r\n\r\n')}`)],
    ['as a JSON array on one line', `[${jsonLines.replaceAll('\n', ',')}]`],
    ['as an indented JSON array', JSON.stringify(JSON.parse(`[${jsonLines.replaceAll('\n', ',')}]`), null, 2)],
    ['as indented JSON objects', jsonLines.replace(/.+/g, (line) => JSON.stringify(JSON.parse(line), null, 2))],
    ['as JSON Lines under comments', `// March\n# all users\n${jsonLines}`],
  ])('%s', async (_, file) => {
    expect(await told(file)).toEqual(swipes);
  });

  test('wherever its chunks are cut', async () => {
    const text = `swiper,swipee,liked,bio\r\n${'ana,ben,1,"Zoë\r\n😀"\r\nana,,1,\r\n'.repeat(3_000)}`;
    for (const bytes of [Buffer.from(text), iconv.encode(text, 'utf-16le'), gzipSync(text)]) {
      const whole = await read(bytes);
      expect([whole.writes.length, whole.rejected.length, whole.rejected.at(-1)?.line]).toEqual([3_000, 3_000, 9_001]);
      for (const size of [7, 4_097]) expect(await read(inChunks(bytes, size))).toEqual(whole);
    }
  });
});

describe('columns', () => {
  test.each([
    'swiper_id,swipee_id,type',
    'Swiper ID,Swipee ID,Liked?',
    'from_user_id,to_user_id,direction',
    'userId,targetUserId,action',
    'SOURCE,TARGET,RATING',
    'user_id,liked_user_id,is_like',
    'iid,pid,dec',
  ])('%s are found without flags', async (names) => {
    expect(await told(`${names}\n${rows}`)).toEqual(swipes);
  });

  test('flags name a column', async () => {
    const file = `a,b,c\n${rows}`;
    expect(await told(file, { swiper: 'A', swipee: 'b', liked: 'c' })).toEqual(swipes);
  });

  test("flags give a column's number", async () => {
    const file = `a,b,c\n${rows}`;
    expect(await told(file, { swiper: '1', swipee: '2', liked: '3' })).toEqual(swipes);
  });

  test('flags override the usual order of a file with no header', async () => {
    expect(await told('ana,ben,1\n', { swiper: '2', swipee: '1' })).toEqual(['ben like ana']);
  });

  test('a name in a legacy code page is found when the encoding is given', async () => {
    const file = iconv.encode(`кто,кого,liked\n${rows}`, 'windows-1251');
    expect(await told(file, { swiper: 'кто', swipee: 'кого', encoding: 'windows-1251' })).toEqual(swipes);
  });

  test('a list of pairs is read only when told that all are likes', async () => {
    await expectRefusal('from,to\nana,ben\n', '--all-likes');
    expect(await told('from,to\nana,ben\n', { allLikes: true })).toEqual(['ana like ben']);
  });

  test('a score named like is not taken for the decision beside it', async () => {
    const file = 'iid,pid,like,dec\n1,2,7,0\n';
    await expectRefusal(file, 'could be "like" (column 3) or "dec" (column 4): say which with --liked');
    expect(await told(file, { liked: 'dec' })).toEqual(['1 pass 2']);
  });

  test.each(['occurred_at', 'swiped_at', 'liked_at', 'Timestamp', 'createdAt'])('%s is the time', async (name) => {
    expect((await read(`from,to,liked,${name}\nana,ben,1,1709294400\n`)).writes[0]?.atMs).toBe(1_709_294_400_000);
  });

  test('the layout that was found is described', async () => {
    expect((await read(rows)).report).toBe(
      'comma-separated, no header: swiper column 1, swipee column 2, liked column 3, no time',
    );
  });

  const optionsOf = (...flags: string[]): ReadOptions =>
    addReadOptions(new Command()).parse(flags, { from: 'user' }).opts();

  test('no flag has a default', () => {
    expect(optionsOf()).toEqual({});
  });

  test('the flags become options', () => {
    expect(optionsOf('--swiper', '2', '--no-header', '--date-order', 'dmy')).toEqual({
      swiper: '2',
      header: false,
      dateOrder: 'dmy',
    });
  });
});

describe('values', () => {
  test.each([
    ['like', ['like', 'Yes', 'TRUE', 'right', 'swipe_right', '1', '10', '0.5', '0,5', '+1']],
    ['pass', ['PASS', 'no', 'False', 'Left', '0', '0.0', '-1', '-10']],
    ['super_like', ['super_like', 'Super Like']],
    ['rewind', ['rewind']],
  ])('%s is any of %j', async (type, cells) => {
    const file = `swiper;swipee;liked\n${cells.map((cell) => `ana;ben;${cell}\n`).join('')}`;
    expect(await told(file)).toEqual(cells.map(() => `ana ${type} ben`));
  });

  test('ids keep their case, their zeros and all their digits', async () => {
    expect(await told(`${header}Ana,ana,1\n007,0,1\n9007199254740993,1,1\n`)).toEqual([
      'Ana like ana',
      '007 like 0',
      '9007199254740993 like 1',
    ]);
  });

  test('an id that is a JSON integer keeps all its digits', async () => {
    expect(await told('{"from": 9007199254740993, "to": 0, "liked": 1}')).toEqual(['9007199254740993 like 0']);
  });

  test('ids that a spreadsheet changed are restored where that is certain', async () => {
    expect(await told(`${header}11.0,="007",1\n`)).toEqual(['11 like 007']);
  });

  test('a float that may have lost digits is rejected as an id, and the rest go in', async () => {
    const file = `${header}11.0,="007",1\n1.23457E+15,1,1\n`;
    expect(await told(file)).toEqual(['11 like 007', expect.stringMatching(/^3: .*may have lost digits/)]);
  });

  test('literal ids are taken as they stand', async () => {
    expect(await told(`${header}11.0,NA,1\n`, { literalIds: true })).toEqual(['11.0 like NA']);
  });

  test('an event keeps its own id and time, and gains none', async () => {
    const stamped = '{"type":"like","swiper_id":"a","swipee_id":"b","event_id":"e1","occurred_at":1709294400.5}';
    expect((await read(`{"type":"pass","swiper_id":"b","swipee_id":"a"}\n${stamped}`)).writes).toEqual([
      { type: 'pass', actor: 'b', target: 'a', id: '@c', line: 1 },
      {
        type: 'like',
        actor: 'a',
        target: 'b',
        id: 'e1',
        atMs: 1_709_294_400_500,
        sequence: expect.any(Number),
        line: 2,
      },
    ]);
  });
});

describe('times', () => {
  const timed = (...cells: string[]): string =>
    `from;to;liked;time\n${cells.map((cell) => `a;b;1;${cell}\n`).join('')}`;
  const timesOf = async (file: string, options?: ReadOptions): Promise<string[]> =>
    (await read(file, options)).writes.map(({ atMs }) => new Date(atMs!).toISOString());

  test.each([
    '2024-03-01T12:00:00Z',
    '2024-03-01t12:00:00.000z',
    '2024-03-01 12:00:00',
    '2024-03-01 12:00:00.000999+00',
    '2024-03-01T17:30+05:30',
    '20240301T120000Z',
    '01.03.2024 12:00',
    'Fri, 01 Mar 2024 12:00:00 GMT',
    'March 1, 2024 12:00 PM',
    '1709294400',
    '1709294400.0009',
    '1709294400,0',
    '1709294400000',
    '1709294400000000',
    '1709294400000999999',
  ])('%s is noon UTC on 1 March 2024', async (cell) => {
    expect(await timesOf(timed(cell))).toEqual(['2024-03-01T12:00:00.000Z']);
  });

  test('any moment comes back exactly, as ISO, seconds or milliseconds', async () => {
    await fc.assert(
      fc.asyncProperty(fc.integer({ min: 1e11, max: 1.7e12 }), async (atMs) => {
        const iso = new Date(atMs).toISOString();
        expect(await timesOf(timed(iso, String(atMs / 1000), String(atMs)))).toEqual([iso, iso, iso]);
      }),
      { numRuns: 300 },
    );
  });

  test.each([
    ['2023-02-29T12:00:00Z', 'not a valid date'],
    ['2024-13-01T12:00:00Z', 'not a valid date'],
    ['2024-03-01T25:00:00Z', 'not a valid date'],
    ['1969-12-31T23:59:59Z', 'before 1970'],
    ['2999-01-01T00:00:00Z', 'in the future'],
  ])('a row at %s is rejected', async (cell, reason) => {
    expect((await read(timed(cell))).rejected).toEqual([{ line: 2, reason: expect.stringContaining(reason) }]);
  });

  test('the order of day and month comes from another row', async () => {
    expect((await timesOf(timed('01/02/2024', '13/02/2024')))[0]).toBe('2024-02-01T00:00:00.000Z');
  });

  test('the order of day and month comes from the flag', async () => {
    expect(await timesOf(timed('01/02/2024'), { dateOrder: 'mdy' })).toEqual(['2024-01-02T00:00:00.000Z']);
  });

  test('the order of day and month is never guessed', async () => {
    await expectRefusal(timed('01/02/2024'), 'Line 2: the time "01/02/2024" can be read in more than one way');
  });

  test('with no header, times that begin far down an empty column are kept', async () => {
    const { writes } = await read(`${'a,b,1,\n'.repeat(importLimits.sampleLines)}a,b,1,1709294400\n`);
    expect(writes.at(-1)?.atMs).toBe(1_709_294_400_000);
  });

  test('a small number needs its unit', async () => {
    await expectRefusal(timed('45352.5'), '--time-unit');
  });

  test('a small number is read in the unit that is given', async () => {
    expect(await timesOf(timed('45352.5'), { timeUnit: 'excel' })).toEqual(['2024-03-01T12:00:00.000Z']);
  });

  test('a time column can be left unread', async () => {
    expect(await told(timed('45352.5'), { time: 'none' })).toEqual(['a like b']);
  });
});

describe('a bad row is reported with its line and reason, and the rest go in', () => {
  test.each([
    ['ana,,like', 'swipee is missing'],
    ['NA,ben,like', 'stands for a missing value'],
    ['ana,ana,like', 'the same user'],
    ['ana b,ben,like', 'holds a space'],
    ['zoë,ben,like', 'not printable ASCII'],
    ['a\0a,ben,like', 'NUL'],
    [`${'a'.repeat(256)},ben,like`, 'longer than 255'],
    ['ana,ben,maybe', '"maybe" is not known'],
    ['ana,ben,', 'like value is missing'],
    ['ana,ben,1709294400', 'looks like a time'],
    ['ana,ben,like,more', '4 cells'],
    ['"ana,ben,like', 'never closed'],
    ['#ana,ben,like', 'may be a comment'],
  ])('%j', async (row, reason) => {
    const file = `${header}\n${row}\n${rows}`;
    expect(await told(file)).toEqual([...swipes, expect.stringContaining(reason)]);
    expect((await read(file)).rejected[0]?.line).toBe(3);
  });

  test.each([
    ['{"swiper_id":"ana",', 'the line is not valid JSON'],
    ['7', 'the line is not a JSON object'],
    ['{"swiper_id":"ana","liked":true}', 'swipee is missing'],
    ['{"swiper_id":1.5,"swipee_id":2,"liked":true}', 'swiper "1.5" is neither a string nor an exact integer'],
    ['{"swiper_id":"a","swipee_id":"b","liked":true,"type":"pass"}', 'type and liked disagree'],
  ])('%s', async (line, reason) => {
    expect(await told(`${jsonLines}\n${line}`)).toEqual([...swipes, `4: ${reason}`]);
  });

  test('a line over the limit', async () => {
    const file = `${header}${'x'.repeat(2 * importLimits.lineChars)}\n${rows}`;
    expect(await told(file)).toEqual([...swipes, expect.stringMatching(/^2: the line is longer/)]);
  });
});

describe('a file that is unreadable or ambiguous is refused with the cause', () => {
  test.each<[string, File, string, ReadOptions?]>([
    ['empty', '', 'empty'],
    ['a workbook', Buffer.from('504b030414000600', 'hex'), 'Save the table as CSV'],
    ['a gzip file cut short', gzipSync(csv).subarray(0, 30), 'cut short'],
    ['binary', Buffer.alloc(100, 1), 'not text'],
    ['a web page', '<!DOCTYPE html>\n<p>Sign in, please</p>', 'HTML'],
    ['a JSON array cut short', '[{"swiper":"ana"', 'cut short'],
    ['one object around the rows', '{"likes":[{"from":"a","to":"b"}]}', 'jq -c'],
    ['unknown names', `a,b,c\n${rows}`, 'The columns are "a", "b", "c"'],
    ['two columns that fit', 'user,source,target,liked\nana,web,ben,1\n', '"user" (column 1) or "source" (column 2)'],
    ['a flag that names no column', csv, '--time "when" names no column', { time: 'when' }],
    ['an unknown encoding', csv, '--encoding "klingon"', { encoding: 'klingon' }],
    ['no header, and row numbers in front', '0,11,12,1\n1,12,11,1\n', 'Line 1: "1" in column 4 is not plainly a time'],
    ['no header, and formatted times', '1;2;1;1.709.294.400\n', '"1.709.294.400" in column 4 is not plainly a time'],
    ['no header, and times for likes', '1,2,1709294400\n', 'Line 1: like value "1709294400" looks like a time'],
  ])('%s', async (_, file, cause, options) => {
    await expectRefusal(file, cause, options);
  });
});

test.each([
  ['plain', Buffer.from(rows.repeat(1_000))],
  ['gzipped', gzipSync(rows.repeat(1_000), { level: 0 })],
])('endless %s input is read only as far as it is wanted, and then closed', async (_, chunk) => {
  let chunksRead = 0;
  const input = new Readable({
    read(): void {
      chunksRead++;
      this.push(chunk);
    },
  });
  const closed = new Promise((resolve) => input.on('close', resolve));
  for await (const batch of (await readFile(input, {})).batches) {
    expect(batch.writes).toHaveLength(importLimits.batchLines);
    break;
  }
  await closed;
  expect(chunksRead).toBeLessThan(50);
});

const datasets = process.env.REQUITE_DATASETS;

test.skipIf(!datasets).each([
  ['speed-dating.csv', 690, 10],
  ['soc-sign-bitcoinotc.csv', 13_438, 0],
  ['soc-sign-epinions.txt.gz', 124_538, 573],
])('%s holds %i mutual likes and %i bad rows, with no flags', async (name, mutual, bad) => {
  const { writes, rejected } = await read(createReadStream(join(datasets!, name)));
  const likes = writes.filter(({ type }) => type === 'like');
  const given = new Set(likes.map(({ actor, target }) => `${actor} ${target}`));
  expect(likes.filter(({ actor, target }) => given.has(`${target} ${actor}`)).length / 2).toBe(mutual);
  expect(rejected).toHaveLength(bad);
});
