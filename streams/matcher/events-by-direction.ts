import { hasCode } from '../../schemas/errors.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Offsets } from '../../stores/offsets.ts';
import { bigintArray } from '../../stores/postgres/binary.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import { schemaVersion } from '../../stores/postgres/schema-version.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import { parseKey, userKey } from '../../stores/user-key.ts';
import { bucketOfDirection } from './event-keys.ts';
import { eventOfRow } from './type-codes.ts';

export interface DirectionEvents {
  /** Rarely with some between two other of the users, whose direction has the same key. */
  events: PairEvent[];
  /** The shards that are down or catching up. Nothing may be concluded about their people. */
  untrusted: Set<number>;
  /** Why one of them gave no answer. */
  failure?: unknown;
}

type Row = Omit<PairEvent, 'type'> & { type: string };

/** The events of some users under some direction keys, and their erasures. A shard below `lowWatermark` is not trusted. */
export async function readEventsByDirection(
  shards: Shards,
  map: ShardMap,
  keys: readonly number[],
  users: readonly UserId[],
  lowWatermark?: Offsets,
): Promise<DirectionEvents> {
  const groups = map.byOwner(keys, bucketOfDirection);
  // Before the read: a shard that is found in order afterwards may have been read while it was not.
  const untrusted = new Set([...map.away, ...(await shards.unfit())]);
  let failure: unknown;
  const answers = await shards.each([...groups.keys()], async (db, shard) => {
    const values = [schemaVersion, map.version, bigintArray(groups.get(shard)!), users.join('\n'), lowWatermark];
    const some = await db
      .query<Row>(prepared('select * from requite.events_by_direction($1, $2, $3, $4, $5)'), values)
      .catch((error): Row[] => {
        if (map.stored.shards === 1 || !hasCode(error, 'UNAVAILABLE')) throw error;
        failure = error;
        return [];
      });
    if (!some.some(({ type }) => type === '.')) untrusted.add(shard);
    return some;
  });
  const rows = answers.flat().filter(({ type }) => type !== '.');
  return { events: rows.length > 0 ? named((rows as PairEvent[]).map(eventOfRow), users) : [], untrusted, failure };
}

/** Puts ids in the place of keys, and leaves out the events of anyone else. */
function named(events: PairEvent[], users: readonly UserId[]): PairEvent[] {
  const names = new Map(users.map((user) => [userKey(user), user]));
  return events.flatMap((event) => {
    if (event.type === 'erase') return event;
    const actor = names.get(parseKey(event.actor));
    const target = names.get(parseKey(event.target));
    return actor && target ? Object.assign(event, { actor, target }) : [];
  });
}
