import avro from 'avsc';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ageOn } from '../../schemas/age.ts';
import { decodeAvroValue, readerType } from '../../schemas/avro-reader.ts';
import { avroSchemas } from '../../schemas/avro-schemas.ts';
import { swipeTypes } from '../../schemas/avro-types.ts';
import { avroEncoder, encodeJson, frameBytes } from '../../schemas/encoder.ts';
import { hasCode } from '../../schemas/errors.ts';
import { readTime } from '../../schemas/fields.ts';
import {
  eventIdSource,
  idFromPosition,
  matchEventId,
  matchId,
  numberedIdSource,
  numberInId,
} from '../../schemas/ids.ts';
import { decodeJson } from '../../schemas/json.ts';
import { readSnappedLocation } from '../../schemas/location.ts';
import { parseMatchEvent } from '../../schemas/match-event.ts';
import { pairOf } from '../../schemas/pair.ts';
import { parseBlock, parseSwipe } from '../../schemas/pair-event.ts';
import { parseProfile } from '../../schemas/profile.ts';
import { noResidence } from '../../schemas/residence.ts';
import { like } from '../support/events.ts';

const nowMs = Date.UTC(2026, 2, 1, 12);
const origin = { partition: 3, offset: 1_296, timestampMs: nowMs };
const ana = { user_id: 'ana', name: 'Ana', birth_date: '1995-04-12', gender: 'woman' };
const holds = (property, numRuns = 300) => fc.assert(property, { seed: 1, numRuns });
const fromJson = (text) => parseSwipe(decodeJson(Buffer.from(text)), origin);
const record = (fields) => ({
  type: 'record',
  name: 'Any',
  fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
});

/** Avro's zigzag varint, at any size. */
function long(value: bigint) {
  const bytes = [];
  let rest = (value << 1n) ^ (value >> 63n);
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return Buffer.from([...bytes, Number(rest)]);
}

const fromAvro = (fields, ...bytes) =>
  decodeAvroValue(readerType(JSON.stringify(record(fields))), Buffer.concat(bytes), 0);

describe('ids', () => {
  test('match ids and event ids never change', () => {
    const pair = pairOf('ben', 'ana');
    expect([matchId(pair, 1), matchId(pair, 2), matchEventId(pair, 1)]).toEqual([
      'ef087205-49f2-87af-99e9-589e68c95e63',
      '3ab91d5b-3a19-89c0-ba75-358778f44aba',
      '6374dfd1-8fa2-8083-be8d-45b00d7df136',
    ]);
  });

  test('an event with no id or time gets its id from its position', () => {
    expect(parseSwipe(like('ana', 'ben'), origin)).toMatchObject({ id: '@3:3100', atMs: nowMs });
  });

  test('an event with a time and no id gets its id from the time', () => {
    const timed = { ...like('ana', 'ben'), occurred_at: new Date(36 ** 7) };
    expect(parseSwipe(timed, origin)).toMatchObject({ id: '@t810000000', atMs: 36 ** 7 });
  });

  test("an event's own id comes first", () => {
    expect(parseSwipe({ ...like('ana', 'ben'), occurred_at: new Date(36 ** 7), event_id: 5 }, origin).id).toBe('5');
  });

  test('default ids sort as their offsets do', () => {
    const idAt = (offset) => idFromPosition({ ...origin, offset });
    holds(fc.property(fc.maxSafeNat(), fc.nat(), (one, other) => idAt(one) < idAt(other) === one < other));
  });

  test('made ids are distinct, and sort as they were made', () => {
    const made = Array.from({ length: 2_000 }, eventIdSource());
    expect([...new Set(made)].sort()).toEqual(made);
  });

  test('numbered ids do so too, and only they are read as numbers', () => {
    const made = Array.from({ length: 5_000 }, numberedIdSource());
    expect([...new Set(made)].sort()).toEqual(made);
    expect(made.map((id) => `~${numberInId(id).toString(16)}`)).toEqual(made);
    const others = ['~0123456789a', '~123456789AB', '~123456789abc', '123456789ab', '~123456789a'];
    expect(others.filter((id) => numberInId(id) !== undefined)).toEqual([]);
  });

  test('a JSON integer means its digits at any size, and digits in strings are left alone', () => {
    holds(
      fc.property(fc.bigInt(-(10n ** 60n), 10n ** 60n), (id) => {
        const text = `\ufeff{"type":"like","swiper_id":${id},"swipee_id":"\\"12345678901234567890","x":1.12345678901234567}`;
        expect(fromJson(text)).toMatchObject({ actor: String(id), target: '"12345678901234567890' });
      }),
    );
  });

  test('any other JSON value that is no string is refused as an id', () => {
    for (const id of ['1.5', '1e30', 'true', '[]']) {
      expect(() => fromJson(`{"type":"like","swiper_id":${id},"swipee_id":"b"}`)).toThrow('exact integer');
    }
  });

  test('an Avro long means its digits too, alone or in a union', () => {
    holds(
      fc.property(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), (id) => {
        const fields = fromAvro({ alone: 'long', either: ['null', 'string', 'long'] }, long(id), long(2n), long(id));
        expect([String(fields.alone), String(fields.either)]).toEqual([String(id), String(id)]);
      }),
      60,
    );
  });
});

describe('times', () => {
  test.for([
    '2026-03-01T12:00:00.000Z',
    '2026-03-01t12:00z',
    '2026-03-01 13:00:00+01:00',
    '2026-03-01T06:30:00.000999-0530',
    '2026-03-01 14:00:00+02',
    nowMs,
    nowMs + 0.5,
  ])('%s is noon', (time) => expect(readTime(time, nowMs)).toBe(nowMs));

  test.for([
    '2026-03-01T12:00:00',
    '2026-03-01',
    '2026-02-30T12:00Z',
    '2026-02-01T25:00Z',
    '0001-01-01 00:00:00Z',
    '1969-12-31T23:59Z',
    nowMs / 1_000,
    nowMs * 1_000,
    String(nowMs),
  ])('%s is refused', (time) => expect(() => readTime(time, nowMs)).toThrow('occurred_at'));

  test('a time may be five minutes ahead of its record, and no more', () => {
    expect(readTime(nowMs + 300_000, nowMs)).toBe(nowMs + 300_000);
    expect(() => readTime(nowMs + 300_001, nowMs)).toThrow('5 minutes');
  });

  test.for([
    ['millis', 1n],
    ['micros', 1_000n],
    ['nanos', 1_000_000n],
  ])('an Avro timestamp in %s is read', ([unit, scale]) => {
    const { at } = fromAvro({ at: { type: 'long', logicalType: `timestamp-${unit}` } }, long(BigInt(nowMs) * scale));
    expect(readTime(at, nowMs)).toBe(nowMs);
  });
});

describe('swipes', () => {
  const typeOf = (fields) => parseSwipe({ swiper_id: 'ana', swipee_id: 'ben', ...fields }, origin).type;

  test('liked stands for the type', () => {
    expect([{ liked: true }, { liked: false }, { liked: true, type: 'super_like' }].map(typeOf)).toEqual([
      'like',
      'pass',
      'super_like',
    ]);
  });

  test('liked must not contradict the type', () => {
    expect(() => typeOf({ liked: true, type: 'pass' })).toThrow('contradict');
  });

  test('a swipe comes back the same from JSON and from Avro', () => {
    const encode = avroEncoder('swipe', 7);
    const type = readerType(avroSchemas.swipe);
    const swipes = fc.record({
      type: fc.constantFrom(...swipeTypes),
      swiper_id: fc.stringMatching(/^a[!-~]{0,63}$/),
      swipee_id: fc.stringMatching(/^b[!-~]{0,63}$/),
      event_id: fc.stringMatching(/^[ -~]{1,128}$/),
      occurred_at: fc.integer({ min: 0, max: nowMs }),
    });
    holds(
      fc.property(swipes, (swipe) => {
        for (const fields of [decodeJson(encodeJson(swipe)), decodeAvroValue(type, encode(swipe), frameBytes)]) {
          expect(Object.values(parseSwipe(fields, origin))).toEqual([
            swipe.type,
            swipe.swiper_id,
            swipe.swipee_id,
            swipe.occurred_at,
            swipe.event_id,
          ]);
        }
      }),
    );
  });
});

describe('profiles', () => {
  test('the defaults are those of the Avro schema', () => {
    const { type, event_id, occurred_at, attributes, genders, filters, ...filled } = avro.Type.forSchema(
      JSON.parse(avroSchemas.profile),
    ).clone(ana);
    expect(parseProfile(ana, nowMs)).toEqual({ ...filled, ...noResidence });
    expect(parseProfile({ ...filled, attributes, genders, filters }, nowMs)).toEqual(parseProfile(ana, nowMs));
  });

  test('a long profile comes back from Avro', () => {
    const profile = parseProfile({ ...ana, bio: '💘'.repeat(5_000), photos: ['https://example.com/a'] }, nowMs);
    const bytes = avroEncoder('profile', 7)(profile);
    expect(parseProfile(decodeAvroValue(readerType(avroSchemas.profile), bytes, frameBytes), nowMs)).toEqual(profile);
  });

  test.for([
    [{ name: ' ' }, 'name is empty'],
    [{ bio: 'a\0' }, 'NUL'],
    [{ bio: '\ud83d' }, 'surrogate'],
    [{ bio: 'a'.repeat(5_001) }, 'longer than 5000'],
    [{ birth_date: '2008-03-02' }, 'less than 18'],
    [{ birth_date: '1995-02-29' }, 'not a date'],
    [{ photos: ['javascript:alert(1)'] }, 'http'],
    [{ age_min: 40, age_max: 30 }, 'above age_max'],
    [{ radius_km: Number.NaN }, 'radius_km'],
    [{ location: { lat: Number.NaN, lng: 0 } }, 'location.lat'],
    [{ location: { lat: 0, lng: 181 } }, 'location.lng'],
  ])('a bad field is named (%#)', ([fields, words]) => {
    expect(() => parseProfile({ ...ana, ...fields }, nowMs)).toThrow(words);
  });

  test('someone born on 29 February turns older on 1 March', () => {
    expect([Date.UTC(2026, 1, 28), nowMs].map((dayMs) => ageOn('2008-02-29', dayMs))).toEqual([17, 18]);
  });

  const degrees = (max) => fc.integer({ min: -max * 1e6, max: max * 1e6 }).map((micro) => micro / 1e6);
  const points = fc.record({ lat: degrees(90), lng: degrees(180) });

  test('a location moves by under a kilometre', () => {
    const inSpace = ({ lat, lng }) => {
      const up = (lat * Math.PI) / 180;
      const round = (lng * Math.PI) / 180;
      return [Math.cos(up) * Math.cos(round), Math.cos(up) * Math.sin(round), Math.sin(up)];
    };
    holds(
      fc.property(points, (point) => {
        const snapped = readSnappedLocation(point);
        expect(6_371 * Math.hypot(...inSpace(point).map((one, n) => one - inSpace(snapped)[n]))).toBeLessThan(1);
      }),
    );
  });

  test('a location moves to a point that its neighbours share', () => {
    holds(
      fc.property(points, (point) => {
        const snapped = readSnappedLocation(point);
        expect(readSnappedLocation({ ...snapped, lat: snapped.lat + 0.002 })).toEqual(snapped);
      }),
    );
  });

  test('longitudes 180 and -180 are one location', () => {
    expect(readSnappedLocation({ lat: 10, lng: 180 })).toEqual(readSnappedLocation({ lat: 10, lng: -180 }));
  });

  test('a pole is one location at any longitude', () => {
    expect(readSnappedLocation({ lat: 90, lng: 5 })).toEqual(readSnappedLocation({ lat: 90, lng: -120 }));
  });
});

describe('garbage throws nothing but BAD_EVENT', () => {
  const match = { type: 'match_ended', reason: 'blocked', user_a: 'a', user_b: 'b', version: 1 };
  const stamp = { event_id: 'e', occurred_at: nowMs };
  const kinds = [
    ['swipe', (fields) => parseSwipe(fields, origin), { ...like('a', 'b'), liked: true, ...stamp }],
    ['block', (fields) => parseBlock(fields, origin), { type: 'block', actor_id: 'a', target_id: 'b', reason: 'r' }],
    ['profile', (fields) => parseProfile(fields, nowMs), parseProfile({ ...ana, location: { lat: 1, lng: 2 } }, nowMs)],
    ['match', parseMatchEvent, { ...match, match_id: matchId(pairOf('a', 'b'), 1), ...stamp }],
  ];
  const survives = (work) => {
    try {
      work();
    } catch (error) {
      if (!hasCode(error, 'BAD_EVENT')) throw error;
    }
  };

  test.for(kinds)('in the fields of a %s', ([, parse, valid]) => {
    parse(valid);
    const anything = fc.anything({ withBigInt: true, withDate: true, withNullPrototype: true });
    holds(
      fc.property(fc.constantFrom(...Object.keys(valid)), anything, (name, value) =>
        survives(() => parse({ ...valid, [name]: value })),
      ),
    );
  });

  test.for(kinds)('in the bytes of a %s', ([kind, parse, valid]) => {
    const type = readerType(avroSchemas[kind]);
    const asJson = encodeJson(valid);
    const asAvro = avroEncoder(kind, 7)(valid);
    holds(
      fc.property(fc.nat(), fc.nat(8), fc.uint8Array(), (at, cut, noise) => {
        const spoil = (bytes) =>
          Buffer.concat([bytes.subarray(0, at % bytes.length), noise, bytes.subarray((at % bytes.length) + cut)]);
        survives(() => parse(decodeJson(spoil(asJson))));
        survives(() => parse(decodeAvroValue(type, spoil(asAvro), frameBytes)));
      }),
      1_000,
    );
  });

  test('in an Avro collection that claims a trillion items', () => {
    for (const list of [
      { type: 'array', items: 'null' },
      { type: 'map', values: 'null' },
    ]) {
      expect(() => fromAvro({ list }, long(10n ** 12n))).toThrow('do not fit');
    }
  });
});
