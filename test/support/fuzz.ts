import fc from 'fast-check';

/** REQUITE_TEST_FUZZ_RUNS raises a fuzz test's number of runs. */
export const fuzzing = (runs: number) => ({
  seed: 1,
  numRuns: Math.max(runs, Number(process.env.REQUITE_TEST_FUZZ_RUNS ?? 0)),
});

export const fuzzTimeoutMs = process.env.REQUITE_TEST_FUZZ_RUNS ? 3_600_000 : 60_000;

/** Lengths and counts at their extremes, as varints and as fixed integers. */
const extremes = ['00', '01', '7f', '80', 'ff', 'ffffffff', '7fffffff', 'feffffff07', 'feffffff0f', 'ff'.repeat(200)];

/** Up to three edits, each of which replaces a few bytes by others. */
export function editsWith(...tokens: string[]) {
  const inserted = fc.oneof(
    fc.uint8Array({ maxLength: 2 }).map((bytes) => Buffer.from(bytes)),
    fc.constantFrom(...extremes.map((hex) => Buffer.from(hex, 'hex')), ...tokens.map((token) => Buffer.from(token))),
  );
  const removed = fc.constantFrom('as many', 'as many', 'as many', 0, 1, 5, 1e9);
  return fc.array(fc.record({ at: fc.noBias(fc.nat()), inserted, removed }), { maxLength: 3 });
}

export function edited(original: Buffer, edits): Buffer {
  let bytes = original;
  for (const { at, inserted, removed } of edits) {
    const start = at % (bytes.length + 1);
    const end = start + (removed === 'as many' ? inserted.length : removed);
    bytes = Buffer.concat([bytes.subarray(0, start), inserted, bytes.subarray(end)]);
  }
  return bytes;
}
