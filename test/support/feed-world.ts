// People, and the feed that they should get, worked out by brute force with another S2 library.
import { createRequire } from 'node:module';
import { expect, onTestFinished, vi } from 'vitest';
import { markReadyIfCaughtUp } from '../../projections/core/consumer.ts';
import { transientKey } from '../../projections/core/transient.ts';
import { feed } from '../../projections/feed/feed.ts';
import { profiles } from '../../projections/profiles/profiles.ts';
import { signals } from '../../projections/signals/signals.ts';
import { readFeed } from '../../reads/feed/read-feed.ts';
import { parseProfile } from '../../schemas/profile.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { noEvents } from '../../streams/codec/logged-events.ts';
import { newWorld } from './world.ts';

const { S2 } = createRequire(import.meta.url)('s2-geometry');

export type Place = { lat: number; lng: number };
export type Person = ReturnType<typeof person>;

export const lisbon = { lat: 38.72, lng: -9.14 };
export const sydney = { lat: -33.87, lng: 151.21 };

/** The birth date of someone who turns `age` in `days` days. */
export function bornFor(age: number, days = -100) {
  const date = new Date(Date.now() + days * 86_400_000);
  date.setUTCFullYear(date.getUTCFullYear() - age);
  return date.toISOString().slice(0, 10);
}

export function person(user_id: string, location: Place, more = {}) {
  const filters = { seeking: [] as string[], age_min: 18, age_max: 99, radius_km: 50 };
  const visibility = 'visible' as 'visible' | 'paused' | 'incognito';
  const own = { name: user_id, birth_date: bornFor(30), gender: 'woman', location, visibility };
  return { type: 'profile' as const, user_id, ...own, ...filters, ...more };
}

export const crowd = (name: string, size: number, at: Place) =>
  Array.from({ length: size }, (_, index) => person(`${name}${index}`, at));

const centres = new WeakMap<Place, Place>();

export function centre(place: Place): Place {
  if (!centres.has(place)) centres.set(place, S2.keyToLatLng(S2.latLngToKey(place.lat, place.lng, 13)));
  return centres.get(place)!;
}

export function km(one: Place, other: Place) {
  const from = centre(one);
  const to = centre(other);
  const radians = Math.PI / 180;
  const haversine = (degrees: number) => Math.sin((degrees * radians) / 2) ** 2;
  const along = Math.cos(from.lat * radians) * Math.cos(to.lat * radians) * haversine(to.lng - from.lng);
  return 2 * 6371.0088 * Math.asin(Math.sqrt(haversine(to.lat - from.lat) + along));
}

export function age({ birth_date }: Person) {
  const today = new Date().toISOString();
  return (
    Number(today.slice(0, 4)) - Number(birth_date.slice(0, 4)) - (today.slice(5, 10) < birth_date.slice(5) ? 1 : 0)
  );
}

function passes(value, filter) {
  if (value === undefined) return false;
  if (Array.isArray(filter)) return [value].flat().some((one) => filter.includes(one));
  return typeof filter === 'boolean' ? value === filter : !(value < filter.min) && !(value > filter.max);
}

const seeks = (one: Person, other: Person) =>
  (one.seeking.length === 0 ||
    [other.gender, ...(other.genders ?? [])].some((gender) => one.seeking.includes(gender))) &&
  Object.entries(one.filters ?? {}).every(([name, filter]) => passes(other.attributes?.[name], filter)) &&
  age(other) >= one.age_min &&
  age(other) <= one.age_max;

export const suits = (asker: Person, other: Person) =>
  other.user_id !== asker.user_id &&
  km(asker.location, other.location) <= asker.radius_km &&
  seeks(asker, other) &&
  seeks(other, asker);

export const idsOf = (cards: { id: string }[]) => cards.map(({ id }) => id).sort();
export const namesOf = (people: Person[]) => people.map(({ user_id }) => user_id).sort();

export async function feedWorld(variables: Record<string, string> = {}) {
  const world = await newWorld(variables);
  const readSide = world.connections.readSide;
  const { redis } = world.connections;
  const read = (user: string, options = {}) => readFeed(readSide, user as UserId, options);
  const startOver = (user: string) => redis.remove([transientKey(redis, 'feed-walk', user as UserId)]);
  return {
    ...world,
    readSide,
    redis,
    read,
    startOver,
    /** Every card, from a fresh start until the feed says that nobody is left. */
    async drain(user: string, limit = 50) {
      await startOver(user);
      const cards = [];
      for (let calls = 0; ; calls++) {
        expect(calls).toBeLessThan(2_000);
        const { profiles, exhausted } = await read(user, { limit });
        expect(profiles.length).toBeLessThanOrEqual(limit);
        cards.push(...profiles);
        if (exhausted) return cards;
      }
    },
  };
}

/** With no worker, so that the test decides what reaches which projection, and in what order. */
export async function stillWorld(variables: Record<string, string> = {}) {
  const world = await feedWorld(variables);
  for (const one of world.readSide.projections)
    await markReadyIfCaughtUp(await one.open(), one.projection, world.connections.admin);
  let offset = 0;
  const changes = (...people: Person[]) => ({
    ...noEvents(),
    profiles: people.map((one) => {
      const storedAtMs = Date.now();
      const atMs = 'occurred_at' in one ? Date.parse(one.occurred_at) : storedAtMs;
      return {
        userId: one.user_id,
        profile: parseProfile(one, storedAtMs),
        atMs,
        storedAtMs,
        partition: 0,
        offset: offset++,
      };
    }),
  });
  const write = async (events, to = [profiles, signals, feed]) => {
    for (const projection of to) await (await world.readSide[projection.name].live()).write(events);
  };
  return { ...world, changes, write, model: await world.readSide.feed.live() };
}

export const daysAgo = (days: number) => new Date(Date.now() - days * 86_400_000).toISOString();

export function shiftClock(ms: number) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + ms, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
}
