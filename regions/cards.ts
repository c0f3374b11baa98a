import { isDeepStrictEqual } from 'node:util';
import { projectionConsumer } from '../projections/core/consumer.ts';
import { originAt, profiles, type StoredProfile, versionOf } from '../projections/profiles/profiles.ts';
import type { Residence } from '../schemas/events.ts';
import { noResidence, readResidence } from '../schemas/residence.ts';
import { outboundTopic } from '../schemas/topics.ts';
import type { UserId } from '../schemas/user-id.ts';
import { moveCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { ProfileChange } from '../streams/codec/logged-events.ts';
import { noEvents } from '../streams/codec/logged-events.ts';
import type { Consumer } from '../streams/consumer/consumer.ts';
import { type BySource, decodeBySource } from './by-source.ts';
import { handOver } from './hand-over.ts';
import { addHolders, type Holding, tellHolders } from './holders.ts';
import { regionLimits } from './limits.ts';
import { type Message, readMessages } from './messages.ts';
import { type Placed, placePeople, readPeople } from './people.ts';
import { cardsPosition } from './positions.ts';
import type { RegionMap } from './region-map.ts';
import { type Post, type ProfileCopy, versionSteps } from './region-writer.ts';
import { release } from './routing.ts';

interface Change extends ProfileChange {
  source: string | undefined;
  version: string;
}

/**
 * Follows the profiles: it notes where everyone lives, sends cards to the regions that need them, and hands a profile to
 * its new home. It also reads this region's own outbound topic, which tells it after a wipe who was sent whose card.
 */
export function cardsConsumer(post: Post): Consumer<unknown, { bySource: BySource; sent: Message[] }> {
  const position = cardsPosition(post.context);
  return {
    ...position,
    ownsDeadLetters: [],
    paceMs: () => regionLimits.paceMs,
    decode: async (records) => ({
      ...noEvents(),
      bad: [],
      bySource: await decodeBySource(
        post,
        records.filter(({ topic }) => topic !== outboundTopic),
      ),
      sent: readMessages(records.filter(({ topic }) => topic === outboundTopic)).messages,
    }),
    async handle(batch) {
      await addHolders(post.db, batch.sent.flatMap(holdingIn));
      const changes = [...batch.bySource].flatMap(([source, events]) =>
        events.profiles.map((change) => ({ ...change, source, version: versionOf(change) })),
      );
      if (changes.length > 0) await follow(post, changes);
      await moveCheckpoints(post.db, position.name, batch);
    },
  };
}

function holdingIn(message: Message): Holding[] {
  if (message.kind !== 'card' && message.kind !== 'move') return [];
  // A card with a location is a visitor's, and lasts only for the visit.
  return [{ user_id: message.user, region: message.to, card: message.profile?.location === null }];
}

async function follow(post: Post, changes: Change[]): Promise<void> {
  const { db, map, catalog, context } = post;
  const users = [...new Set(changes.map(({ userId }) => userId))];
  await post.after(projectionConsumer(profiles, catalog, context.admin));
  const [people, rows] = await Promise.all([readPeople(db, users), (await catalog.live(profiles)).load(users)]);
  const placed = new Map<UserId, Placed>([...people].filter(([, { version }]) => version !== ''));
  const newest = new Map<UserId, Change>();
  const outdated = new Set<UserId>();
  for (const change of changes.toSorted((one, other) => (one.version < other.version ? -1 : 1))) {
    const { userId: user_id, version } = change;
    const before = placed.get(user_id);
    if (before && before.version >= version) {
      if (before.version > version) outdated.add(user_id);
      continue;
    }
    placed.set(user_id, { user_id, version, ...residenceAfter(map, change, before) });
    newest.set(user_id, change);
  }
  const copies: ProfileCopy[] = [];
  const leaving: StoredProfile[] = [];
  for (const stored of rows) {
    const { user_id: user, version, profile } = stored;
    const person = placed.get(user);
    if (person?.version !== version || people.get(user)?.erased_at_ms !== undefined) continue; // More is on its way.
    const change = newest.get(user);
    const residence = readResidence({ ...person });
    const foreignHome = person.home_region === map.here ? undefined : person.home_region;
    const isOurs = profile && change && !change.source;
    if (isOurs && !isDeepStrictEqual(readResidence({ ...profile }), residence)) {
      const origin = originAt(version, versionSteps.residence);
      copies.push({ user, profile: { ...profile, ...noResidence, ...residence }, origin });
      continue;
    }
    if (isOurs && foreignHome) leaving.push(stored);
    // An older copy may have landed behind the newest record, and compaction would keep that one.
    if (outdated.has(user)) copies.push({ user, profile, origin: originAt(version), source: foreignHome });
  }
  await handOver(post, leaving);
  await post.writeProfiles(copies);
  const changed = [...newest.keys()].map((user) => placed.get(user)!);
  await addHolders(
    db,
    changed.flatMap(({ user_id, home_region, visiting }) =>
      home_region === map.here && visiting ? [{ user_id, region: visiting, card: false }] : [],
    ),
  );
  await placePeople(db, map.here, changed);
  await tellHolders(post, users);
  await release(post, users);
}

/** An app that publishes to Kafka need not know of regions: what its record leaves out stays as it was. */
function residenceAfter(map: RegionMap, { profile, source, atMs }: Change, known: Residence = {}): Residence {
  const before = readResidence({ ...known });
  const given = readResidence({ ...profile });
  if (source) return { home_region: source, ...given };
  if (!map.named(given.home_region)) return map.residenceAt(profile?.location ?? null, before, atMs);
  const moved = before.home_region !== undefined && before.home_region !== given.home_region;
  const since = moved && { home_since: new Date(atMs).toISOString() };
  return map.residenceAt(profile!.location, { ...before, ...since, ...given }, atMs);
}
