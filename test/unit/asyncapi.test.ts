import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { avroSchemas } from '../../schemas/avro-schemas.ts';
import { blockTypes, endReasons, matchEventTypes, swipeTypes, visibilities } from '../../schemas/avro-types.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { parseMatchEvent } from '../../schemas/match-event.ts';
import { parseBlock, parseSwipe } from '../../schemas/pair-event.ts';
import { parseProfile } from '../../schemas/profile.ts';
import { isReportType, parseCaseEvent } from '../../schemas/report.ts';
import { allTopics } from '../../schemas/topics.ts';
import { asyncApi, messagesFitting } from '../support/asyncapi.ts';

const { messages } = asyncApi.components;
const origin = { partition: 0, offset: 0, timestampMs: Date.UTC(2026, 5) };
const parsers = {
  'swipe-events': (fields) => parseSwipe(fields, origin),
  'block-events': (fields) => (isReportType(fields.type) ? parseCaseEvent : parseBlock)(fields, origin),
  'profile-events': (fields) => parseProfile(fields, origin.timestampMs),
  'match-events': parseMatchEvent,
};

test('it is valid AsyncAPI', () => {
  const schema = createRequire(import.meta.url)(`@asyncapi/specs/schemas/${asyncApi.asyncapi}-without-$id.json`);
  const validate = new Ajv({ strict: false, validateFormats: false }).compile(schema);
  expect(validate(asyncApi), JSON.stringify(validate.errors)).toBe(true);
  expect(validate({ ...asyncApi, operations: { wrong: { action: 'publish' } } })).toBe(false);
});

test("it has the package's version", () => {
  expect(asyncApi.info.version).toBe(JSON.parse(readFileSync('package.json', 'utf8')).version);
});

test('it has a channel for each topic', () => {
  expect(Object.values(asyncApi.channels).map(({ address }) => address)).toEqual(allTopics);
});

test('every reference leads somewhere', () => {
  for (const [, path] of JSON.stringify(asyncApi).matchAll(/"\$ref":"#\/(.*?)"/g)) {
    expect(asyncApi).toHaveProperty(path.split('/'));
  }
});

const examples = Object.values(asyncApi.channels).flatMap(({ address, messages: names }) =>
  Object.keys(names).flatMap((name) => messages[name].examples.map((example) => ({ address, name, example }))),
);

test('each example fits its message', () => {
  for (const { address, name, example } of examples)
    expect(messagesFitting(address, example), example.name).toEqual([name]);
});

test('the engine takes each example', () => {
  for (const { address, example } of examples)
    expect(() => parsers[address]?.(example.payload), example.name).not.toThrow();
});

test('it has the choices of the engine', () => {
  const choices = (name: string, field: string) => messages[name].payload.properties[field].enum;
  expect(choices('swipe', 'type')).toEqual(swipeTypes);
  expect([...choices('block', 'type'), 'erase', ...choices('ban', 'type'), 'report', 'report_resolved']).toEqual(
    blockTypes,
  );
  expect(choices('profile', 'visibility')).toEqual(visibilities);
  expect([choices('match', 'type'), choices('match', 'reason')]).toEqual([matchEventTypes, endReasons]);
});

test('it has the fields of the Avro schemas', () => {
  for (const [kind, schema] of Object.entries(avroSchemas)) {
    const fields = JSON.parse(schema).fields.map(({ name }) => name);
    const names = kind === 'block' ? Object.keys(asyncApi.channels.blocks.messages) : [kind];
    expect(names.flatMap((name) => Object.keys(messages[name].payload.properties))).toEqual(
      expect.arrayContaining(fields),
    );
  }
});

const text = (length: number) => 'x'.repeat(length);

test.each([
  ['swipe', 'swiper_id', text, eventLimits.userIdChars],
  ['swipe', 'event_id', text, eventLimits.eventIdChars],
  ['swipe', 'note', text, eventLimits.noteChars],
  ['block', 'reason', text, eventLimits.reasonChars],
  ['profile', 'name', text, eventLimits.nameChars],
  ['profile', 'bio', text, eventLimits.bioChars],
  ['profile', 'gender', text, eventLimits.genderChars],
  ['profile', 'photos', (length: number) => Array(length).fill('https://example.com/a'), eventLimits.photos],
  ['profile', 'age_max', Number, eventLimits.maxAge],
  ['profile', 'radius_km', Number, eventLimits.maxRadiusKm],
])("a %s's %s has the engine's limit", (name, field, make, limit) => {
  const fitting = (size: number) =>
    messagesFitting(`${name}-events`, { payload: { ...messages[name].examples[0].payload, [field]: make(size) } });
  expect([fitting(limit), fitting(limit + 1)]).toEqual([[name], []]);
});
