import { type Pair, pairOfMatch } from '../schemas/pair.ts';
import { lowestOf } from '../stores/offsets.ts';
import { moveCheckpoints, readCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import type { Consumer } from '../streams/consumer/consumer.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import { bucketOfPair } from '../streams/matcher/event-keys.ts';
import { settleLater } from '../streams/matcher/settle.ts';
import { storeAnnounced } from '../streams/relay/recovery.ts';
import { standbyLimits } from './limits.ts';

/** It moves the relay's checkpoints, which say how much of match-events a shard knows. */
export function announcementsPosition(shards: Shards): WorkerPosition {
  const checkpoints = async (): Promise<Record<string, number>> =>
    lowestOf(await shards.each((await shards.map()).serving, (db) => readCheckpoints(db, 'relay')));
  return { name: 'standby-matches', topics: ['match-events'], checkpoints };
}

/** Stores what the region has announced as it is copied, so that a promotion has only the last of it to load. */
export function announcementsConsumer(shards: Shards): Consumer {
  return {
    ...announcementsPosition(shards),
    ownsDeadLetters: [],
    paceMs: () => standbyLimits.paceMs,
    handle: (batch) =>
      shards.routed(async (map) => {
        const groups = map.byWriter(batch.matches, (event) => bucketOfPair(pairOfMatch(event)));
        await shards.each(map.members, (db, shard) =>
          db.transaction(async (sql) => {
            const events = groups.get(shard) ?? [];
            const pairs: Pair[] = events.map(pairOfMatch);
            await storeAnnounced(sql, events);
            await settleLater(sql, pairs);
            // Their erasure may have been copied, and purged, before this.
            await sql.query('update requite.erasures set purged = false where purged and user_id = any ($1)', [
              pairs.flatMap(({ a, b }) => [a, b]),
            ]);
            await moveCheckpoints(sql, 'relay', batch, { map });
          }),
        );
      }),
  };
}
