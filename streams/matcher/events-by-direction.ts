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
  /** Whether every shard that was asked is live. */
  trusted: boolean;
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
  const answers = await shards.each([...groups.keys()], (db, shard) =>
    db.query<Row>(prepared('select * from requite.events_by_direction($1, $2, $3, $4, $5)'), [
      schemaVersion,
      map.version,
      bigintArray(groups.get(shard)!),
      users.join('\n'),
      lowWatermark,
    ]),
  );
  const rows = answers.flat().filter(({ type }) => type !== '.');

  return {
    events: rows.length > 0 ? named((rows as PairEvent[]).map(eventOfRow), users) : [],
    trusted: answers.every((some) => some.some(({ type }) => type === '.')),
  };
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
