import type { Pair } from '../../schemas/pair.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { limits } from '../../stores/limits.ts';
import { bigintArray } from '../../stores/postgres/binary.ts';
import { column } from '../../stores/postgres/columns.ts';
import type { Database } from '../../stores/postgres/database.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import { routedBy, type Shards } from '../../stores/postgres/shards/shards.ts';
import { userKey } from '../../stores/user-key.ts';
import { directionKeysOf } from './event-keys.ts';
import { behindGate } from './phase.ts';
import { isBanSql } from './type-codes.ts';

/** Retires users' ids. Returns the pairs in which they have a match standing, and the identity of the database. */
export function appendErasures(
  db: Database,
  map: ShardMap,
  erasures: PairEvent[],
): Promise<{ pairs: Pair[]; identity: string }> {
  const users = column(erasures, ({ target }) => target);
  // Behind the gate, a settling has either committed its match, which we find, or will read the erasure.
  return behindGate(db, async (sql) => {
    const [row] = await sql.query<{ identity: string }>(
      `with appended as (
         insert into requite.erasures as stored (user_id, at_ms, historical)
         select user_id, min(at_ms::bigint), nullif(bool_and(historical), false)
         from unnest(string_to_array($1, E'\\n'), string_to_array($2, E'\\n'), $3::boolean[]) as given (user_id, at_ms, historical)
         group by user_id
         on conflict (user_id) do update set at_ms = excluded.at_ms, historical = excluded.historical
         where excluded.at_ms < stored.at_ms
       )
       select requite.identity() where ${routedBy(map)}`,
      [users, column(erasures, ({ atMs }) => atMs), erasures.map(({ historical }) => historical === true)],
    );
    const pairs = await sql.query<Pair>(
      `select user_a as a, user_b as b from requite.pairs
       where match_id is not null and (user_a = any (string_to_array($1, E'\\n')) or user_b = any (string_to_array($1, E'\\n')))`,
      [users],
    );
    return { pairs, identity: row!.identity };
  });
}

/**
 * The erased users who may still be named in some store. A joining shard has its turn after the switch: until then a copy
 * could bring back what was purged.
 */
export async function unpurgedUsers(shards: Shards): Promise<UserId[]> {
  const rows = await shards.each((await shards.map()).serving, (db) =>
    db.query<{ user_id: UserId }>('select user_id from requite.erasures where not purged order by number limit $1', [
      limits.usersPerPurge,
    ]),
  );
  return [...new Set(rows.flat().map((row) => row.user_id))];
}

/**
 * Removes erased users' events and names, once their matches' endings are sent. Only the retired id and its bans stay, and
 * the bare likes that others gave to a key which is now nobody's.
 */
export async function purgeUsers(shards: Shards, users: UserId[]): Promise<void> {
  const keys = bigintArray(users.map(userKey));
  const firstDirections = bigintArray(users.map((user) => directionKeysOf(user)[0]));
  const lastDirections = bigintArray(users.map((user) => directionKeysOf(user)[1]));
  await shards.each((await shards.map()).serving, (db) =>
    db.transaction(async (sql) => {
      const run = (text: string, ...values: unknown[]): Promise<unknown> =>
        sql.query(text, values, limits.maintenanceTimeoutMs);
      // For this many users the planner would read whole tables.
      await run(
        'set local enable_seqscan = off; set local enable_hashjoin = off; set local enable_mergejoin = off; set local jit = off',
      );
      await run(
        `delete from requite.pair_events using unnest($1::bigint[], $2::bigint[], $3::bigint[]) as gone (key, first, last)
         where direction between first and last and actor = key and not ${isBanSql}`,
        keys,
        firstDirections,
        lastDirections,
      );
      await run(
        `delete from requite.pair_events
         where target = any ($1::bigint[]) and (note <> '' or type not in ('l', 's')) and not ${isBanSql}`,
        keys,
      );
      await run(
        `delete from requite.pairs where match_id is null and (user_a = any ($1) or user_b = any ($1))
           and (user_a, user_b) not in (select user_a, user_b from requite.outbox)`,
        users,
      );
      await run('delete from requite.names where owner = any ($1::bigint[])', keys);
      await run('update requite.erasures set purged = true where user_id = any ($1)', users);
    }),
  );
}
