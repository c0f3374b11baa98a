// Several regions, each a namespace with its own engine and API.

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';
import { freePort } from '../../tools/local-stack/index.ts';
import { backendOf, clientOf, newApiWorld } from './http.ts';
import { patiently, topicOf } from './kafka.ts';
import { onFinished } from './world.ts';

export const areas = {
  eu: [{ south: 34, west: -25, north: 72, east: 45 }],
  us: [{ south: 15, west: -170, north: 72, east: -50 }],
  asia: [{ south: -10, west: 60, north: 55, east: 150 }],
};
export const cities = {
  eu: { lat: 38.72, lng: -9.14 },
  us: { lat: 40.71, lng: -74 },
  asia: { lat: 35.68, lng: 139.69 },
};
const regionSecret = 'what-only-the-regions-of-this-test-know';

export const eventually = <T>(read: () => Promise<T>) => expect.poll(read, { ...patiently, interval: 200 });

export function tempFolder() {
  const dir = mkdtempSync(join(tmpdir(), 'requite-regions-'));
  onFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

export type TestRegion = Awaited<ReturnType<typeof newRegion>>;

/** Its regions file is written by `run`. */
export async function newRegion(name: keyof typeof areas, variables: Record<string, string> = {}) {
  const file = join(tempFolder(), 'regions.json');
  const port = await freePort([]);
  writeFileSync(file, '');
  const world = await newApiWorld({
    REQUITE_REGION: name,
    REQUITE_REGIONS_FILE: file,
    REQUITE_PORT: String(port),
    REQUITE_PARTITIONS: '2',
    ...variables,
  });
  const url = `http://127.0.0.1:${port}`;
  const entry = (outbound = {}) => ({
    name,
    area: areas[name],
    api_url: url,
    outbound: { brokers: world.settings.kafkaBrokers, topic: topicOf(world, 'region-events'), ...outbound },
  });
  const as = (user: string, claims = {}) => clientOf(world, url, user, claims);
  return {
    ...world,
    entry,
    as,
    service: backendOf(url),
    run(regions: object[]) {
      writeFileSync(file, JSON.stringify({ secret: regionSecret, regions }));
      return world.start({ roles: ['matcher', 'relay', 'projections', 'regions', 'webhooks', 'api'] });
    },
    async signUp(...users: string[]) {
      const answers = await Promise.all(users.map((user) => as(user).putProfile(user, { location: cities[name] })));
      expect(answers.map(({ body }) => body.home_region)).toEqual(users.map(() => name));
    },
    outbound: async () =>
      (await world.records('region-events')).flatMap(({ value }) => (value ? [JSON.parse(String(value))] : [])),
    pairs: async () => (await world.matches()).map(({ user_a, user_b }) => `${user_a} ${user_b}`),
    /** The profile or card that this region holds. */
    stored: async (user: string) =>
      (await world.db.query<{ profile }>('select profile from requite.profiles_v2_0 where user_id = $1', [user]))[0]
        ?.profile ?? null,
  };
}
