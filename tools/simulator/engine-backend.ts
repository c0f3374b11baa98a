import { dayMs } from '../../projections/limits.ts';
import { readFeed } from '../../reads/feed/read-feed.ts';
import type { FeedStores } from '../../reads/feed/search.ts';
import type { ProfileEvent } from '../../schemas/events.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { standingMatches } from '../../streams/matcher/standing-matches.ts';
import type { Publisher } from '../../streams/publisher/publisher.ts';
import { type Backend, pageSize } from './play.ts';
import type { Person } from './population.ts';

/** Signs everyone up. Swipes go through Kafka, and feeds and matches are the engine's own. */
export async function engineBackend(
  people: Person[],
  stores: FeedStores,
  publisher: Publisher,
  caughtUp: () => Promise<void>,
): Promise<Backend> {
  const nowMs = Date.now();
  // A profile saved twice tells the engine when its owner joined, and when they were last there.
  for (const when of ['joinedDaysAgo', 'activeDaysAgo'] as const) {
    await Promise.all(people.map((one) => publisher.publish(profileOf(one, nowMs, nowMs - one[when] * dayMs))));
  }
  await caughtUp();
  return {
    async feed({ id }, random) {
      const { profiles } = await readFeed(stores, id as UserId, { limit: pageSize, random });
      return profiles.map((profile) => profile.id);
    },
    async record(swipes) {
      await Promise.all(
        swipes.map(({ swiper, swipee, liked }) =>
          publisher.publish({ type: liked ? 'like' : 'pass', swiper_id: swiper, swipee_id: swipee }),
        ),
      );
      await caughtUp();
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
