import { describe, expect, test } from 'vitest';
import { Connections } from '../../engine/connections.ts';
import { allRoles, listedOf } from '../../engine/roles.ts';
import { workersOf } from '../../engine/workers.ts';
import { parseRegionMap } from '../../regions/regions-file.ts';
import { routesOf } from '../../regions/routing.ts';
import { parseProfile } from '../../schemas/profile.ts';
import { topicsOf } from '../../schemas/topics.ts';
import { silentLog } from '../../stores/log.ts';
import { resolveSettings } from '../../stores/settings.ts';

const secret = 's'.repeat(32);
const region = (name: string, west: number, east: number, more = {}) => ({
  name,
  area: [{ south: -60, west, north: 70, east }],
  api_url: `https://${name}.example.com`,
  outbound: { brokers: [`${name}.example.com:9092`] },
  ...more,
});
const eu = region('eu', -25, 45);
const pacific = region('pacific', 150, -150);
const mapOf = (file: object) => parseRegionMap(JSON.stringify({ secret, regions: [eu, pacific], ...file }), 'eu');
const withOutbound = (outbound: object) => ({ regions: [{ ...eu, outbound: { ...eu.outbound, ...outbound } }] });

test.each([
  [{ secret: 'short' }, 'secret is not 32 or more'],
  [{ regions: [] }, 'regions is not a list with something in it'],
  [{ regions: [pacific] }, 'no region eu, which REQUITE_REGION names'],
  [{ regions: [eu, eu] }, 'two regions are named eu'],
  [{ regions: [{ ...eu, url: 'x' }] }, 'regions[0] has a field url, but takes only name, area, api_url, outbound'],
  [{ regions: [{ ...eu, name: 'EU' }] }, 'regions[0].name is not 1 to 32 small letters'],
  [{ regions: [{ ...eu, api_url: 'eu.example.com' }] }, 'regions[0].api_url is not an http or https URL'],
  [{ regions: [region('eu', -200, 0)] }, 'regions[0].area[0].west is not a number from -180 to 180'],
  [withOutbound({ brokers: [] }), 'regions[0].outbound.brokers is missing'],
  [withOutbound({ topic: 'events' }), 'regions[0].outbound.topic is neither region-events nor PREFIX.region-events'],
  [withOutbound({ sasl_username: 'me' }), 'regions[0].outbound.sasl_password must be set together'],
])('a regions file is refused with its fault named: %#', (file, reason) => {
  expect(() => mapOf(file)).toThrow(reason);
});

describe('a link', () => {
  const { outbound } = mapOf(withOutbound({ topic: 'eu.prod.region-events' })).named('eu');
  const settings = { namespace: 'prod', kafkaTls: true, kafkaSaslPassword: 'ours', ...outbound };

  test("takes its topic's prefix from the file", () => {
    expect(settings.namespace).toBe('eu.prod');
  });

  test("takes none of this region's own login", () => {
    expect(settings).toMatchObject({ kafkaTls: false, kafkaSaslPassword: undefined });
  });
});

describe('a residence', () => {
  const map = mapOf({});
  const at = (lng: number, before: object, day: number) => map.residenceAt({ lat: 0, lng }, before, day * 86_400_000);
  const away = at(170, at(0, {}, 0), 1);

  test('is empty without a location', () => {
    expect(map.residenceAt(null, {}, 0)).toEqual({});
  });

  test('has its home where the first location is', () => {
    expect(at(-170, {}, 0).home_region).toBe('pacific');
  });

  test("has its home in this region if the first location is in nobody's area", () => {
    expect(at(100, {}, 0)).toEqual({ home_region: 'eu' });
  });

  test('gains a visit on arrival in another region', () => {
    expect(away).toEqual({ home_region: 'eu', visiting: 'pacific', visiting_since: '1970-01-02T00:00:00.000Z' });
  });

  test('keeps the time of arrival during a visit', () => {
    expect(at(-170, away, 5)).toEqual(away);
  });

  test('starts a new visit after a stay at home', () => {
    expect(at(170, at(0, away, 6), 7).visiting_since).toBe('1970-01-08T00:00:00.000Z');
  });
});

describe('an event', () => {
  const homes = { ana: 'eu', ben: 'eu', uma: 'us', yui: 'asia' };
  const people = new Map(Object.entries(homes).map(([user, home_region]) => [user, { home_region }]));
  const routes = (actor: string, target: string, source?: string) => {
    const event = { type: 'block', actor, target, atMs: 1, id: '1', reason: 'why' };
    const { messages, waiting, asks } = routesOf('eu', people as never, [event as never], source);
    return [
      ...messages.map(({ to, event }) => [to, event.reason].join(' ').trim()),
      ...waiting.map(({ user_id }) => `waits for ${user_id}`),
      ...asks.map((user) => `asks for ${user}`),
    ];
  };

  test('stays here if its people live here', () => {
    expect(routes('ana', 'ben')).toEqual([]);
  });

  test("goes to its target's home", () => {
    expect(routes('ana', 'uma')).toEqual(['us']);
  });

  test("takes its reason only to its actor's home", () => {
    expect(routes('uma', 'yui')).toEqual(['us why', 'asia']);
  });

  test('never goes back to where it came from', () => {
    expect(routes('uma', 'ana', 'us')).toEqual([]);
    expect(routes('yui', 'uma', 'asia')).toEqual(['us']);
  });

  test("waits and asks for the home of a local actor's unknown target", () => {
    expect(routes('ana', 'x')).toEqual(['waits for x', 'asks for x']);
  });

  test('waits without asking if both homes are unknown', () => {
    expect(routes('x', 'y')).toEqual(['waits for x', 'waits for y']);
  });
});

describe("in a profile's residence", () => {
  const parse = (more: object) =>
    parseProfile({ user_id: 'ana', name: 'Ana', birth_date: '1995-04-12', gender: 'woman', ...more }, Date.now());

  test('a time is turned to UTC', () => {
    expect(parse({ visiting_since: '2026-01-01T01:00+01:00' }).visiting_since).toBe('2026-01-01T00:00:00.000Z');
  });

  test('a bad region name is refused', () => {
    expect(() => parse({ home_region: 'North America' })).toThrow('home_region is not 1 to 32');
  });

  test('a bad time is refused', () => {
    expect(() => parse({ home_since: 'today' })).toThrow('home_since is not an ISO 8601 time');
  });
});

test('with no region set, there is no worker and no topic for regions', async () => {
  const settings = resolveSettings({ databaseUrl: 'postgres://127.0.0.1/unused', kafkaBrokers: ['127.0.0.1:1'] });
  const connections = new Connections(settings, silentLog); // It connects to nothing.
  const all = [
    ...workersOf(connections, [...allRoles]),
    ...listedOf(connections, [...allRoles]),
    ...topicsOf(settings),
  ];
  expect(all.map((one) => (typeof one === 'string' ? one : one.name)).join()).not.toContain('region');
  await connections.close();
});
