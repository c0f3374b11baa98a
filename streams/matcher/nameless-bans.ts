// An erased id keeps whether it was banned, yet the archive may not name it. The matcher's table never did: it files a ban
// under two hashes of the id, and those are what the archive keeps.

import type { UserId } from '../../schemas/user-id.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import { routedBy } from '../../stores/postgres/shards/shards.ts';
import { bucketOfKey, parseKey, userKey } from '../../stores/user-key.ts';
import type { LoggedEvent, NamelessBan } from '../codec/logged-events.ts';
import { directionKey, fingerprintOf, storedIdOf } from './event-keys.ts';
import { codeOfType } from './type-codes.ts';

export function withoutName({
  type,
  target,
  atMs,
  id,
  sequence,
  historical,
  partition,
  offset,
  storedAtMs,
}: LoggedEvent): NamelessBan {
  const targetKey = `${userKey(target)}:${directionKey(target, target)}`;
  return { type, targetKey, atMs, id, sequence, historical, partition, offset, storedAtMs };
}

export async function appendNamelessBans(shards: Shards, bans: readonly NamelessBan[]): Promise<void> {
  if (bans.length === 0) return;
  const rows = bans.map(({ type, targetKey, atMs, id, sequence, historical = false }) => {
    const [key, direction] = targetKey.split(':') as [UserId, string];
    const fingerprint = fingerprintOf({ type, actor: key, target: key, atMs, id });
    const event_id = storedIdOf(id, fingerprint);
    return { direction, fingerprint, at_ms: atMs, actor: key, sequence, type: codeOfType(type), event_id, historical };
  });
  await shards.routed((map) => {
    const groups = map.byWriter(rows, ({ actor }) => bucketOfKey(parseKey(actor)));
    return shards.each([...groups.keys()], (db, shard) =>
      db.query(
        `insert into requite.pair_events (direction, fingerprint, at_ms, actor, target, sequence, type, event_id, historical)
         select direction, fingerprint, at_ms, actor, actor, sequence, type, event_id, historical
         from json_populate_recordset(null::requite.pair_events, $1) where ${routedBy(map)}
         order by 1, 2 on conflict do nothing`,
        [JSON.stringify(groups.get(shard))],
      ),
    );
  });
}
