import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Overload } from '../../api/overload.ts';
import { centreOfCell } from '../../projections/feed/cell-centre.ts';
import { kmBetween } from '../../projections/feed/cells.ts';
import { entryOf, entryText, suits } from '../../projections/feed/entry.ts';
import { memberText, parseMember } from '../../projections/feed/placement/members.ts';
import { ringSize } from '../../projections/feed/placement/ring-key.ts';
import { standingSwipes } from '../../projections/seen/standing-swipes.ts';
import { buildIndex } from '../../projections/seen/step-index.ts';
import { stepsOf } from '../../projections/seen/steps.ts';
import { Swiped, verdicts } from '../../projections/seen/swiped.ts';
import { GeoshardCopy } from '../../reads/feed/index/geoshard-copy.ts';
import { Sieve } from '../../reads/feed/index/sieve.ts';
import { parseProfile } from '../../schemas/profile.ts';
import { highHalfOf, KeyTable, lowHalfOf } from '../../stores/key-table.ts';
import { userKey } from '../../stores/user-key.ts';

const seeded = { seed: 19, numRuns: 150 };
const today = 2026_03_01;
const declared = new Map<string, object>([
  ['height', { type: 'number', max: 200 }],
  ['smokes', { type: 'choice', values: ['no', 'yes'] }],
  ['speaks', { type: 'choices', values: ['de', 'en', 'pt'] }],
  ['verified', { type: 'flag' }],
]);

const some = (fields: object) => fc.record(fields, { requiredKeys: [] });
const genders = fc.subarray(['woman', 'Man', 'man', 'two\u2028lines']);
const height = fc.constantFrom(160, 170.5, 210);
const entries = fc
  .record({
    birth_date: fc.constantFrom('1996-02-29', '1996-03-01', '1996-03-02', '1970-01-01'),
    gender: fc.constantFrom('woman', 'MAN'),
    genders,
    seeking: genders,
    age_min: fc.constantFrom(18, 18, 30),
    age_max: fc.constantFrom(30, 150, 150),
    radius_km: fc.constantFrom(30, 4_000, 20_040),
    location: fc.record({ lat: fc.constantFrom(0, 0.2, 0.3, -30), lng: fc.constantFrom(0, 0.1, 180) }),
    attributes: some({
      height,
      smokes: fc.constantFrom('no', 'yes', 'unlisted', 3),
      speaks: fc.subarray(['de', 'en', 'pt']),
      verified: fc.boolean(),
    }),
    filters: fc.oneof(
      fc.constant({}),
      some({ height: some({ min: height, max: height }), undeclared: fc.boolean() }),
      some({ smokes: fc.oneof(fc.subarray(['no', 'yes', 'unlisted']), fc.boolean()), verified: fc.boolean() }),
      some({ speaks: fc.subarray(['de', 'en', 'pt']) }),
    ),
  })
  .map((fields) => entryOf(parseProfile({ user_id: 'x', name: 'X', ...fields }, Date.UTC(2026, 2, 1))));

test('after any puts and removals, a scan in stretches finds exactly those who suit the asker', () => {
  const changes = fc.array(fc.tuple(fc.nat(30), fc.option(entries)), { maxLength: 60, size: 'max' });
  let found = 0;
  fc.assert(
    fc.property(entries, changes, changes, (asker, loaded, later) => {
      const copy = new GeoshardCopy('g0', 0, 0, declared);
      const model = new Map();
      const apply = ([number, entry]) => {
        const id = `u${number}`;
        model.set(id, entry);
        if (!entry) copy.remove(userKey(id));
        else copy.put(parseMember(String(userKey(id)), `1 ${memberText(id, entryText(entry), 'key')}`));
      };
      loaded.forEach(apply);
      copy.finishLoading();
      later.forEach(apply);

      const point = centreOfCell(asker.cell);
      const sieve = new Sieve(copy, { traits: asker, point, today, declared });
      const ids = [];
      for (let part = 0; part < 4; part++)
        sieve.scan((part * ringSize) / 4, ((part + 1) * ringSize) / 4, (slot) => ids.push(copy.idOf(slot)));
      const expected = [...model]
        .filter(([, one]) => one && suits(asker, one, kmBetween(point, centreOfCell(one.cell)), today, declared))
        .map(([id]) => id);
      expect(ids.sort()).toEqual(expected.sort());
      expect(copy.slots.flatMap((slot) => (sieve.lets(slot) ? copy.idOf(slot) : [])).sort()).toEqual(expected);
      found += ids.length;
    }),
    seeded,
  );
  expect(found).toBeGreaterThan(100);
});

test('a key table answers as a Map does, while it grows', () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(200), fc.nat()), { maxLength: 400, size: 'max' }), (pairs) => {
      // Low words that collide, and high ones that differ.
      const keyOf = (number: number) => (BigInt(number - 100) << 32n) + BigInt(number % 3);
      const table = new KeyTable(0);
      for (const [number, value] of pairs) table.set(keyOf(number), value >> 1);
      const model = new Map(pairs.map(([number, value]) => [number, value >> 1]));
      for (let number = 0; number <= 200; number++) expect(table.get(keyOf(number))).toBe(model.get(number) ?? -1);
    }),
    { ...seeded, numRuns: 30 },
  );
});

test("a history's quick verdict is the exact one, unless it is in doubt", () => {
  const other = userKey('ben');
  const startMs = Date.UTC(2026, 0, 1);
  const entry = fc.record({ kind: fc.oneof(fc.nat(2), fc.nat(7)), day: fc.nat(4), id: fc.nat(2) });
  const steps = fc
    .array(entry, { maxLength: 2 })
    .map((all) => all.map(({ kind, day, id }) => ({ kind, other, atMs: startMs + day, id, sequence: undefined })));
  const given = new Set();
  fc.assert(
    fc.property(steps, steps, fc.nat(4), (stored, tail, day) => {
      const swiped = new Swiped(buildIndex(stored, startMs), tail, startMs + day);
      const verdict = swiped.verdictOn(highHalfOf(other), lowHalfOf(other));
      const stands = standingSwipes(stepsOf([...stored, ...tail])).some(({ atMs }) => atMs >= startMs + day);
      expect([verdicts.doubt, stands ? verdicts.swiped : verdicts.unswiped]).toContain(verdict);
      expect(swiped.verdictOn(highHalfOf(other) + 1, lowHalfOf(other))).toBe(verdicts.unswiped);
      given.add(verdict);
    }),
    { ...seeded, numRuns: 3_000 },
  );
  expect(given.size).toBe(3);
});

/** Takes on requests until one is refused. */
function fill(overload: Overload, priority: string, nowMs = performance.now()) {
  const releases = [];
  for (;;) {
    try {
      releases.push(overload.admit(priority, nowMs));
    } catch (refusal) {
      return { releases, refusal };
    }
  }
}

test('past its capacity the API refuses feeds first, and blocks last', () => {
  const overload = new Overload(0);
  const counts = ['feed', 'ordinary', 'protective'].map((priority) => fill(overload, priority).releases.length);
  expect(counts).toEqual([96, 3_000 - 96, 3_000]);
  expect(fill(overload, 'feed').refusal).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
});

test('as many feeds may be under way as were lately finished in the time that one should take', () => {
  const overload = new Overload(80);
  const startMs = Math.ceil(performance.now()) + 1_000; // Its first request then begins a new count.
  for (let turn = 0; turn < 2_000; turn++) overload.admit('feed', startMs)();
  const { releases } = fill(overload, 'feed', startMs + 1_000);
  expect(releases).toHaveLength(400);
  for (const release of releases) release();
  expect(fill(overload, 'feed', startMs + 5_000).releases).toHaveLength(96);
});
