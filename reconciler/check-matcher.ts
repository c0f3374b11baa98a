// Compares the matcher's tables with the log. It reads the primary, so it sees what an unfenced check has missed.

import { describeEvent } from '../projections/core/describe.ts';
import { distinctPairs, type Pair, pairKey, pairOfMatch } from '../schemas/pair.ts';
import { isBanOrUnban, isLike, type PairEvent, pairOfEvent } from '../schemas/pair-event.ts';
import { pairState } from '../schemas/pair-rule.ts';
import { inChunks } from '../stores/chunks.ts';
import { limits } from '../stores/limits.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import type { Events, LoggedMatchEvent } from '../streams/codec/logged-events.ts';
import { type Announcement, announcementsFor } from '../streams/matcher/announcements.ts';
import type { ErasedUsers } from '../streams/matcher/erased-users.ts';
import { bucketOfPair } from '../streams/matcher/event-keys.ts';
import { readHistories } from '../streams/matcher/histories.ts';
import { matchBatch, type PairStore } from '../streams/matcher/match-batch.ts';
import { absentEvents, answeredLikes } from '../streams/matcher/pair-events.ts';
import { onPrimaries } from '../streams/matcher/pair-store.ts';
import { isInPairEvents } from '../streams/matcher/type-codes.ts';
import { storeAnnounced } from '../streams/relay/recovery.ts';
import type { Difference, Plan } from './plan.ts';

const kinds = { match_created: 'missing_match', match_ended: 'wrong_match', match_corrected: 'wrong_time' } as const;

export interface MatcherTables {
  shards: Shards;
  erased: ErasedUsers;
  /** For repairs. */
  pairStore: PairStore;
}

/** Finds the swipes and blocks that are not stored, and the pairs among them whose match is not as the rule says. */
export async function checkEvents(
  { shards, erased, pairStore }: MatcherTables,
  batch: Events,
  also: Pair[] = [],
): Promise<Plan> {
  const { swipes, blocks } = await erased.without({ ...batch, profiles: [] });
  const bans = batch.blocks.filter(isBanOrUnban); // Also of those who are erased.
  const events = swipes
    .concat(
      blocks.filter((event) => !isBanOrUnban(event)),
      bans,
    )
    .filter(isInPairEvents);
  const erasures = batch.blocks.filter(({ type }) => type === 'erase');
  const known = await erased.among(() => erasures.map(({ target }) => target));
  const lost = [...(await absentEvents(shards, events)), ...erasures.filter(({ target }) => !known.has(target))];

  const likes = events.filter(({ type }) => isLike(type));
  const suspects = [
    ...(await answeredLikes(shards, onPrimaries(shards), likes)),
    ...events.filter(({ type }) => !isLike(type)),
    ...lost,
  ];
  const pairs = [...suspects.filter(({ type }) => type !== 'erase').map(pairOfEvent), ...also];
  const wrong = await wrongPairs(shards, pairs, lost);
  return {
    differences: [
      ...lost.map((event): Difference => ({ where: 'matcher', kind: 'lost_event', what: describeEvent(event) })),
      ...wrong.flatMap(({ pair, changes }) => changes.map((change) => differenceOf(pair, change))),
    ],
    async repair() {
      // The matcher's own steps, so that a repair which races with it is still announced once.
      await matchBatch(lost, pairStore);
      await pairStore.settle(wrong.map(({ pair }) => pair));
    },
  };
}

async function wrongPairs(
  shards: Shards,
  pairs: Pair[],
  lost: PairEvent[],
): Promise<{ pair: Pair; changes: Announcement[] }[]> {
  const unstored = new Map<string, PairEvent[]>(pairs.map((pair) => [pairKey(pair), []]));
  for (const event of lost) unstored.get(pairKey(pairOfEvent(event)))?.push(event);
  const wrong = [];
  for (const some of inChunks(distinctPairs(pairs), limits.settlePairs)) {
    for (const { pair, events, announced } of await readHistories(shards, some)) {
      const state = pairState(pair, [...events, ...unstored.get(pairKey(pair))!]);
      const changes = announcementsFor(announced, state, Date.now());
      if (changes.length > 0) wrong.push({ pair, changes });
    }
  }
  return wrong;
}

function differenceOf({ a, b }: Pair, { type, matchId }: Announcement): Difference {
  return { where: 'matcher', kind: kinds[type], what: `${a} and ${b}, match ${matchId}` };
}

/** Finds the announcements that the matcher has forgotten. Left so, it would make them again. */
export async function checkAnnounced(shards: Shards, events: LoggedMatchEvent[]): Promise<Plan> {
  const histories = await readHistories(shards, events.map(pairOfMatch));
  const lost = events.filter(({ type, version, match_id }, index) => {
    const { announced, events: stored } = histories[index]!;
    if (stored.some((event) => event.type === 'erase')) return false; // Their rows are purged.
    const standingId = type === 'match_ended' ? undefined : match_id;
    return announced.version < version || (announced.version === version && announced.match?.id !== standingId);
  });
  return {
    differences: lost.map(({ type, version, user_a, user_b }) => ({
      where: 'matcher',
      kind: 'lost_announcement',
      what: `${type} of ${user_a} and ${user_b}, version ${version}`,
    })),
    async repair() {
      const groups = (await shards.reload()).byOwner(lost, (event) => bucketOfPair(pairOfMatch(event)));
      await shards.each([...groups.keys()], (db, shard) => storeAnnounced(db, groups.get(shard)!));
    },
  };
}
