import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test, vi } from 'vitest';
import { hasCode } from '../../schemas/errors.ts';
import { userIdProblem } from '../../schemas/user-id.ts';
import { readRows } from '../support/files.ts';
import { edited, editsWith, fuzzing, fuzzTimeoutMs } from '../support/fuzz.ts';

vi.setConfig({ testTimeout: fuzzTimeoutMs });

async function read(bytes: Buffer, chunkBytes: number, options = {}) {
  const length = Math.ceil(bytes.length / chunkBytes);
  const chunks = Array.from({ length }, (_, n) => bytes.subarray(n * chunkBytes, (n + 1) * chunkBytes));
  try {
    return await readRows(Readable.from(chunks), options);
  } catch (error) {
    if (!hasCode(error, 'BAD_FILE')) throw error;
    return 'refused';
  }
}

const file = fc.constantFrom(
  'swiper,swipee,liked,time,event_id\nana,ben,like,2024-03-01T12:00:00Z,1\nben,ana,0,2024-03-02 01:00+02:00,2\n',
  'Export\r\nfrom;to;liked;date;bio\r\n1;2;yes;13/01/2024 1:00 pm;"two\r\nlines"\r\n2.0;1;no;1 Mar 2024;""\r\n',
  '# FromNodeId\tToNodeId\tSign\n0\t1\t-1\n1\t0\t1\n',
  '1 2 1 1709294400\n2 1 -1 1709294400123\n',
  'sep=|\na|b|1|45352.5\n',
  '[{"from":{"$oid":"a\\"]"},"to":"b","liked":true,"at":{"$date":"2024-03-01T12:00:00Z"}},\n {"from":"b","to":"a","liked":0}]',
  'user_id,name,dob,gender,seeking,photos,location,attributes,paused\n1,A,1990-01-02,m,"{f,x}","[""http://a/b""]","1,2","{""h"":1}",t\n',
  'user_id,target_id,created_at,deleted,status,ended_at\n1,2,2024-03-01,0,active,2024-04-01\n',
  '{"type":"like","swiper_id":"a","swipee_id":2,"occurred_at":1709294400.5}\n{"from":12345678901234567,"to":"a","liked":true}\n',
  '{"swiper":"a","swipee":"b","liked":1,"event_id":1.0,"x":{"y":[1e3]}}',
);
const tokens = [
  ...'",;\t|\n\r #{}[]:\\-.e09\ufeff\u2028\x1a',
  '""',
  '1e99',
  'null',
  '__proto__',
  'constructor',
  '9999',
];
const packing = fc.constantFrom(
  (text: string) => Buffer.from(text),
  (text: string) => Buffer.from(text),
  (text: string) => iconv.encode(text, 'utf-16le'),
  (text: string) => iconv.encode(text, 'utf-32be', { addBOM: true }),
  (text: string) => gzipSync(text),
);
const options = fc.constantFrom(
  {},
  {},
  { header: false },
  { header: true },
  { allLikes: true, literalIds: true },
  { delimiter: ',', dateOrder: 'mdy' },
  { swiper: '2', swipee: '1', timeUnit: 'excel' },
  ...['profiles', 'matches', 'blocks', 'unmatches', 'bans', 'reports'].map((as) => ({ as, history: true })),
);
const damagedFile = fc
  .tuple(file, editsWith(...tokens), packing, fc.oneof(fc.constant([]), editsWith()))
  .map(([text, edits, pack, laterEdits]) => edited(pack(String(edited(Buffer.from(text), edits))), laterEdits));

test('a damaged file is refused or gives valid events, the same in chunks of any size', async () => {
  const property = fc.asyncProperty(
    damagedFile,
    options,
    fc.integer({ min: 5, max: 99 }),
    async (bytes, given, size) => {
      const whole = await read(bytes, 1e6, given);
      expect(await read(bytes, size, given)).toEqual(whole);
      if (typeof whole === 'string') return;
      let lastLine = 0;
      for (const { target, actor = target, atMs = 0, line } of whole.writes) {
        expect(userIdProblem(actor) ?? userIdProblem(target)).toBeUndefined();
        expect(Number.isSafeInteger(atMs) && atMs >= 0).toBe(true);
        expect(line).toBeGreaterThanOrEqual(lastLine);
        lastLine = line;
      }
    },
  );
  await fc.assert(property, fuzzing(1_500));
});

// A step that is quadratic in a line's length would take minutes on these, and so meet the test's timeout.
test('a long run of one token, anywhere in a file, is read or refused', async () => {
  const token = fc.constantFrom(...tokens.filter((one) => !/[\r\n]/.test(one)), 'a', '\\"', '1,', '" ', '":');
  const property = fc.asyncProperty(file, fc.noBias(fc.nat()), token, async (text, place, repeated) => {
    const at = place % text.length;
    await read(Buffer.from(text.slice(0, at) + repeated.repeat(300_000 / repeated.length) + text.slice(at)), 65_536);
  });
  await fc.assert(property, { seed: 1, numRuns: fuzzing(2_000).numRuns / 100 });
});

test('a file that is gzipped over and over is refused', async () => {
  let bytes = Buffer.from('swiper,swipee,liked\nana,ben,1\n');
  for (let layer = 0; layer < 50; layer++) bytes = gzipSync(bytes);
  expect(await read(bytes, 1e6)).toBe('refused');
});

test('a time that is followed by very many spaces and a letter is rejected', async () => {
  const text = `swiper,swipee,liked,time\na,b,1,2024-03-01\nb,a,1,2024-03-01 12:00${' '.repeat(500_000)}x\n`;
  expect(await read(Buffer.from(text), 65_536)).toMatchObject({ rejected: [{ line: 3 }] });
});
