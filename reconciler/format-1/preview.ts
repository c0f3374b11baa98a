// What `applyNewRules` would announce. It reads only what format 1 has stored, so it needs no migration first.

import { type Pair, pairKey } from '../../schemas/pair.ts';
import { groupByPair, type PairEvent } from '../../schemas/pair-event.ts';
import { type Match, pairState } from '../../schemas/pair-rule.ts';
import type { Database } from '../../stores/postgres/database.ts';
import { readStoredVersion, schemaVersion } from '../../stores/postgres/schema-version.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import type { EventLog } from '../../streams/event-log.ts';
import { type Announced, announcementsFor } from '../../streams/matcher/announcements.ts';
import { bucketOfDirection, bucketOfPair, directionKey } from '../../streams/matcher/event-keys.ts';
import { givenPairs, pairColumns } from '../../streams/matcher/histories.ts';
import { matcherPosition } from '../../streams/matcher/matcher.ts';
import { standingMatches } from '../../streams/matcher/standing-matches.ts';
import { eventOfRow } from '../../streams/matcher/type-codes.ts';
import { changedPairs, consumedRange, refusedErasures } from './changed-pairs.ts';
import { addTo, noChanges, type Tally } from './tally.ts';

export async function previewNewRules(eventLog: EventLog, shards: Shards): Promise<Tally> {
  const tally = noChanges();
  const range = await consumedRange(eventLog.admin, matcherPosition(shards));
  const erased = new Set((await refusedErasures(eventLog, range)).map(({ target }) => target));
  const endedByErasure = new Set<string>();
  for (const user of erased) {
    for await (const page of standingMatches(shards, user))
      for (const { match_id } of page) endedByErasure.add(match_id);
  }
  tally.ended = endedByErasure.size;
  for await (const page of changedPairs(eventLog, shards.primary(0), range)) {
    const pairs = page.filter(({ pair }) => !erased.has(pair.a) && !erased.has(pair.b));
    const stored = await readStored(
      shards,
      pairs.map(({ pair }) => pair),
    );
    for (const { pair, events } of pairs.filter(
      ({ pair }) => !stored.erased.has(pair.a) && !stored.erased.has(pair.b),
    )) {
      const state = pairState(pair, [...events, ...(stored.events.get(pairKey(pair)) ?? [])]);
      addTo(tally, announcementsFor(stored.announced.get(pairKey(pair)) ?? { version: 0 }, state, Date.now()));
    }
  }
  return tally;
}

interface Stored {
  events: Map<string, PairEvent[]>;
  announced: Map<string, Announced>;
  erased: Set<string>;
}

async function readStored(shards: Shards, pairs: Pair[]): Promise<Stored> {
  const map = await shards.map();
  const keys = map.byOwner(
    pairs.flatMap(({ a, b }) => [directionKey(a, b), directionKey(b, a)]),
    bucketOfDirection,
  );
  const events = await shards.each([...keys.keys()], (db, shard) => readOldEvents(db, keys.get(shard)!));
  const owned = map.byOwner(pairs, bucketOfPair);
  const matches = await shards.each([...owned.keys()], (db, shard) =>
    db.query<Pair & Match>(
      `select a, b, match_id as id, matched_at_ms as "atMs" from ${givenPairs}
       join requite.pairs on user_a = a and user_b = b where match_id is not null`,
      pairColumns(owned.get(shard)!),
    ),
  );
  const erased = await shards
    .primary(0)
    .query<{ user_id: string }>('select user_id from requite.erasures where user_id = any ($1)', [
      pairs.flatMap(({ a, b }) => [a, b]),
    ]);
  return {
    events: groupByPair(events.flat().map(eventOfRow)),
    announced: new Map(matches.flat().map((match) => [pairKey(match), { version: 0, match }])),
    erased: new Set(erased.map(({ user_id }) => user_id)),
  };
}

/** A migration that was interrupted has renamed their table. */
async function readOldEvents(db: Database, directions: readonly number[]): Promise<PairEvent[]> {
  const { version } = await readStoredVersion(db, db.schema);
  const table = version < schemaVersion ? 'pair_events' : 'format1_pair_events';
  return db.query<PairEvent>(
    `select type, actor, target, at_ms as "atMs", event_id as id from requite.${table} where direction = any ($1)`,
    [directions],
  );
}
