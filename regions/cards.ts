import { isDeepStrictEqual } from 'node:util';
import type { StoredProfile } from '../projections/profiles/stored-profile.ts';
import type { Residence } from '../schemas/events.ts';
import { stepped, versionOf } from '../schemas/profile-version.ts';
import { noResidence, readResidence } from '../schemas/residence.ts';
import { outboundTopic } from '../schemas/topics.ts';
import type { UserId } from '../schemas/user-id.ts';
import { moveCheckpoints } from '../stores/postgres/checkpoints.ts';
import { noEvents, type ProfileChange } from '../streams/codec/logged-events.ts';
import type { SchemaCache } from '../streams/codec/schema-cache.ts';
import type { Consumer } from '../streams/consumer/consumer.ts';
import { type BySource, decodeBySource } from './by-source.ts';
import { handOver } from './hand-over.ts';
import { addHolders, type Holding, tellHolders } from './holders.ts';
import { spreadHolds } from './holds.ts';
import { regionLimits } from './limits.ts';
import { type Message, readMessages } from './messages.ts';
import type { RegionParts, Routing } from './parts.ts';
import { type Person, type Placed, placePeople, readPeople } from './people.ts';
import { cardsPosition } from './positions.ts';
import type { RegionMap } from './region-map.ts';
import { type ProfileCopy, versionSteps } from './region-writer.ts';
import { release } from './routing.ts';

type CardParts = Routing & Pick<RegionParts, 'blocks' | 'erased' | 'waitFor'>;

interface Change extends ProfileChange {
  source: string | undefined;
  version: string;
}

/**
 * Follows the profiles: it notes where everyone lives, sends cards to the regions that need them, and hands a profile to
 * its new home. It also reads this region's own outbound topic, which tells it after a wipe who was sent whose card.
 */
export function cardsConsumer(
  parts: CardParts,
  schemas: SchemaCache,
): Consumer<unknown, { bySource: BySource; sent: Message[] }> {
  const position = cardsPosition(parts.db);
  return {
    ...position,
    ownsDeadLetters: [],
    paceMs: () => regionLimits.paceMs,
    decode: async (records) => ({
      ...noEvents(),
      bad: [],
      bySource: await decodeBySource(
        schemas,
        records.filter(({ topic }) => topic !== outboundTopic),
      ),
      sent: readMessages(records.filter(({ topic }) => topic === outboundTopic)).messages,
    }),
    async handle(batch) {
      await addHolders(parts.db, batch.sent.flatMap(holdingIn));
      const changes = [...batch.bySource].flatMap(([source, events]) =>
        events.profiles.map((change) => ({ ...change, source, version: versionOf(change) })),
      );
      await spreadHolds(parts, batch.bySource.get(undefined)?.holds ?? []);
      if (changes.length > 0) await follow(parts, changes);
      await moveCheckpoints(parts.db, position.name, batch);
    },
  };
}

function holdingIn(message: Message): Holding[] {
  if (message.kind === 'hold') return [{ user_id: message.hold.userId, region: message.to, card: false }];
  if (message.kind !== 'card' && message.kind !== 'move') return [];
  // A card with a location is a visitor's, and lasts only for the visit.
  return [{ user_id: message.user, region: message.to, card: message.profile?.location === null }];
}

async function follow(parts: CardParts, changes: Change[]): Promise<void> {
  const { db, map, profiles, writer } = parts;
  const users = [...new Set(changes.map(({ userId }) => userId))];
  await parts.waitFor(profiles.position);
  const [people, rows] = await Promise.all([readPeople(db, users), (await profiles.live()).load(users)]);
  const placing = place(map, people, changes);
  const notErased = rows.filter(({ user_id }) => people.get(user_id)?.erased_at_ms === undefined);
  const { leaving, copies } = followUps(map.here, placing, notErased);
  await handOver(parts, leaving);
  await writer.writeProfiles(copies);
  const changed = [...placing.newest.keys()].map((user) => placing.placed.get(user)!);
  const visits = changed.flatMap(({ user_id, home_region, visiting }) =>
    home_region === map.here && visiting ? [{ user_id, region: visiting, card: false }] : [],
  );
  await addHolders(db, visits);
  await placePeople(db, map.here, changed);
  await tellHolders(parts, users);
  await release(parts, users);
}

interface Placing {
  /** Where everyone lives after the changes. */
  placed: Map<UserId, Placed>;
  /** The change that put them there, if it is among these. */
  newest: Map<UserId, Change>;
  /** Those of whom a record came that is older than one before it. */
  outdated: Set<UserId>;
}

function place(map: RegionMap, people: Map<UserId, Person>, changes: Change[]): Placing {
  const placed = new Map<UserId, Placed>([...people].filter(([, { version }]) => version !== ''));
  const newest = new Map<UserId, Change>();
  const outdated = new Set<UserId>();
  for (const change of changes.toSorted((one, other) => (one.version < other.version ? -1 : 1))) {
    const { userId: user_id, version } = change;
    const before = placed.get(user_id);
    if (before && before.version > version) outdated.add(user_id);
    if (before && before.version >= version) continue;
    placed.set(user_id, { user_id, version, ...residenceAfter(map, change, before) });
    newest.set(user_id, change);
  }
  return { placed, newest, outdated };
}

/** The profiles that go to a new home, and those that must be written to this region's log again. */
function followUps(
  here: string,
  { placed, newest, outdated }: Placing,
  rows: StoredProfile[],
): { leaving: StoredProfile[]; copies: ProfileCopy[] } {
  const leaving: StoredProfile[] = [];
  const copies: ProfileCopy[] = [];
  // With another version, more is on its way.
  for (const stored of rows.filter(({ user_id, version }) => placed.get(user_id)?.version === version)) {
    const { user_id: user, version, profile } = stored;
    const residence = readResidence({ ...placed.get(user) });
    const foreignHome = residence.home_region === here ? undefined : residence.home_region;
    const isOurs = profile && newest.has(user) && !newest.get(user)!.source;
    if (isOurs && !isDeepStrictEqual(readResidence({ ...profile }), residence)) {
      copies.push({
        user,
        profile: { ...profile, ...noResidence, ...residence },
        version: stepped(version, versionSteps.residence),
      });
      continue;
    }
    if (isOurs && foreignHome) leaving.push(stored);
    // An older copy may have landed behind the newest record, and compaction would keep that one.
    if (outdated.has(user)) copies.push({ user, profile, version, source: foreignHome });
  }
  return { leaving, copies };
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
