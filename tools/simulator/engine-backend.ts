import { dayMs } from '../../projections/limits.ts';
import { indexOf } from '../../reads/feed/index/feed-index.ts';
import { readFeed } from '../../reads/feed/read-feed.ts';
import type { FeedStores } from '../../reads/feed/request.ts';
import type { ProfileEvent } from '../../schemas/events.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { standingMatches } from '../../streams/matcher/standing-matches.ts';
import type { Publisher } from '../../streams/publisher/publisher.ts';
import { type Backend, pageSize, visitsBefore } from './play.ts';
import type { Person } from './population.ts';

/** Swipes go through Kafka, and feeds and matches are the engine's own. Its clock is set back by the days that are left. */
export function engineBackend(stores: FeedStores, publisher: Publisher, caughtUp: () => Promise<void>): Backend {
  const endMs = Date.now();
  let nowMs = endMs;
  return {
    async beginDay(newcomers, daysLeft) {
      nowMs = endMs - daysLeft * dayMs;
      // A profile saved twice tells the engine when its owner joined, and when they were last there.
      for (const visit of [0, 1]) {
        const savedAtMs = (one: Person): number => endMs - visitsBefore(one, daysLeft)[visit]! * dayMs;
        await Promise.all(newcomers.map((one) => publisher.publish(profileOf(one, endMs, savedAtMs(one)))));
      }
      await caughtUp();
    },
    async feed({ id }, random) {
      const { profiles } = await readFeed(stores, id as UserId, { limit: pageSize, random, nowMs });
      return profiles.map((profile) => profile.id);
    },
    async record(swipes) {
      const occurred_at = new Date(nowMs);
      await Promise.all(
        swipes.map(({ swiper, swipee, liked }) =>
          publisher.publish({ type: liked ? 'like' : 'pass', swiper_id: swiper, swipee_id: swipee, occurred_at }),
        ),
      );
      await caughtUp();
      indexOf(stores).clear(); // A round stands for an hour, in which it would have read all signals anew.
    },
    async matches() {
      const pairs: [string, string][] = [];
      for await (const page of standingMatches(stores.shards)) {
        for (const { user_a, user_b } of page) pairs.push([user_a, user_b]);
      }
      return pairs;
    },
  };
}

function profileOf(person: Person, nowMs: number, savedAtMs: number): ProfileEvent {
  return {
    type: 'profile',
    user_id: person.id,
    name: person.id,
    birth_date: new Date(nowMs - (person.age + 0.5) * 365.25 * dayMs).toISOString().slice(0, 10),
    gender: person.gender,
    seeking: [person.seeks],
    age_min: person.ageMin,
    age_max: person.ageMax,
    radius_km: person.radiusKm,
    location: person.location,
    occurred_at: new Date(savedAtMs).toISOString(),
  };
}
