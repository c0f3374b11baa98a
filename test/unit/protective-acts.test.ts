import { describe, expect, test } from 'vitest';
import { holdOfRefused } from '../../schemas/holds.ts';
import { findNearMiss } from '../../schemas/near-miss.ts';
import { parseBlock } from '../../schemas/pair-event.ts';
import { block, erase, unblock, unmatch } from '../support/events.ts';

const origin = { partition: 0, offset: 7, timestampMs: Date.UTC(2026, 5, 15) };

const flaws = {
  'a time far ahead': { occurred_at: origin.timestampMs + 600_000 },
  'a time with no zone': { occurred_at: '2026-06-01T10:00:00' },
  'a time in seconds': { occurred_at: 1_780_000_000 },
  'an id that is too long': { event_id: 'x'.repeat(200) },
  'an id that is an object': { event_id: {} },
};

describe.each(Object.entries(flaws))('with %s', (_, flaw) => {
  test.each([block('ana', 'ben'), unmatch('ana', 'ben'), erase('ben')])(
    "$type counts, at the record's time",
    (event) => {
      expect(parseBlock({ ...event, ...flaw }, origin)).toMatchObject({
        type: event.type,
        target: 'ben',
        atMs: origin.timestampMs,
      });
    },
  );

  test('an unblock is refused', () => {
    expect(() => parseBlock({ ...unblock('ana', 'ben'), ...flaw }, origin)).toThrow(/occurred_at|event_id/);
  });
});

test.each([
  ['x'.repeat(1_001), 'x'.repeat(1_000)],
  ['🙂'.repeat(1_001), '🙂'.repeat(1_000)],
  ['a\0b\ud800', 'a\uFFFDb\uFFFD'],
  [{ code: 3 }, undefined],
])("a block's reason is made fit to store: %#", (reason, stored) => {
  expect(parseBlock({ ...block('ana', 'ben'), reason }, origin).reason).toBe(stored);
});

test('a block counts whatever the case of its type', () => {
  expect(parseBlock({ ...block('ana', 'ben'), type: 'BLOCK ' }, origin).type).toBe('block');
});

test.each([
  { type: 'ERASE', target_id: 'ben' },
  { type: 'erase', user_id: 'ben' },
  { type: 'erase', actor_id: 'ben' },
  { type: 'erase', target_id: 'ben ' },
  { type: 'block', target_id: 'ben' },
])('nothing is guessed of %j', (fields) => {
  expect(() => parseBlock(fields, origin)).toThrow(/type|_id/);
});

describe('a refused profile', () => {
  const holdOf = (fields: object) => holdOfRefused(fields, origin.timestampMs);

  test.each([
    '2011-06-15',
    '2008-06-16',
    '2030-01-01',
    '2011-04-12T00:00:00Z',
    '2011/4/2',
    '20110412',
    '12.04.2011',
    'April 2011',
    2011,
    15_076,
    Date.UTC(2011, 3),
    new Date(2011, 3),
  ])('with the birth date %s is of a child', (birth_date) => expect(holdOf({ birth_date })).toBe('under_age'));

  test.each(['2008-06-15', '1995-13-45', '01/12/2008', '2008', 9_232, 'unknown', undefined])(
    'with the birth date %s may be of an adult',
    (birth_date) => expect(holdOf({ birth_date })).toBeUndefined(),
  );

  test.each(['paused', 'incognito', 'Paused', 'hidden', false, ''])(
    'with the visibility %j counts as a pause',
    (visibility) => expect(holdOf({ visibility })).toBe('refused'),
  );

  test.each(['visible', null, undefined])('with the visibility %j hides nobody', (visibility) =>
    expect(holdOf({ visibility })).toBeUndefined(),
  );
});

test.each([
  ['visiblity', 'visibility'],
  ['Visibility', 'visibility'],
  ['visibilty ', 'visibility'],
  ['visible', 'visibility'],
  ['seekign', 'seeking'],
  ['ageMin', 'age_min'],
  ['max_age', 'age_max'],
  ['radius', 'radius_km'],
  ['radius_mi', 'radius_km'],
])('%s is a near miss of %s', (given, meant) => {
  expect(findNearMiss({ [given]: 1 })).toEqual({ given, meant });
});

test.each([
  { age: 30 },
  { visiting: 'eu' },
  { speaking: ['pt'] },
  { height: 170 },
  { age_min: 20 },
  { visiblity: 1, visibility: 'paused' },
])('there is no near miss in %j', (fields) => expect(findNearMiss(fields)).toBeUndefined());
