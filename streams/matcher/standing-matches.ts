import type { Pair } from '../../schemas/pair.ts';
import { pairOf } from '../../schemas/pair.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import { routedBy, type Shards } from '../../stores/postgres/shards/shards.ts';
import { bucketOfPair } from './event-keys.ts';

export interface StandingMatch {
  match_id: string;
  user_a: string;
  user_b: string;
  matched_at: string;
}

type Row = Pair & { id: string; atMs: number };

const pageRows = 10_000;

const compare = (one: Pair, other: Pair): number =>
  one.a !== other.a ? (one.a < other.a ? -1 : 1) : one.b < other.b ? -1 : one.b > other.b ? 1 : 0;

/** A shard may still hold pairs that have moved on. */
const owns = (map: ShardMap, shard: number, pair: Pair): boolean => map.ownerOf(bucketOfPair(pair)) === shard;

/** The standing matches in the matcher's own tables, in pages, ordered by pair. */
export async function* standingMatches(shards: Shards, userId?: string): AsyncGenerator<StandingMatch[]> {
  for (let after: Pair | undefined = { a: '', b: '' } as Pair; after; ) {
    const { rows, last } = await pageAfter(shards, after, userId);
    yield rows.map(({ id, a, b, atMs }) => ({
      match_id: id,
      user_a: a,
      user_b: b,
      matched_at: new Date(atMs).toISOString(),
    }));
    after = last;
  }
}

/** `last` is as far as every shard has been read, if any has more. */
function pageAfter(shards: Shards, after: Pair, userId?: string): Promise<{ rows: Row[]; last: Pair | undefined }> {
  return shards.routed(async (map) => {
    const pages = await shards.each(map.serving, (db) =>
      db.query<Row>(
        `select match_id as id, user_a as a, user_b as b, matched_at_ms as "atMs" from requite.pairs
         where match_id is not null and (user_a, user_b) > ($1, $2) and ($3::text is null or user_a = $3 or user_b = $3)
           and ${routedBy(map)}
         order by user_a, user_b limit ${pageRows}`,
        [after.a, after.b, userId],
      ),
    );
    const [last] = pages.flatMap((page) => page.slice(pageRows - 1)).sort(compare);
    const rows = pages.flatMap((page, shard) =>
      page.filter((row) => owns(map, shard, row) && (!last || compare(row, last) <= 0)),
    );
    return { rows: rows.sort(compare), last };
  });
}

export async function countStandingMatches(shards: Shards): Promise<number> {
  if ((await shards.map()).members.length === 1) {
    return (await shards.primary(0).query<{ count: number }>('select count(match_id) from requite.pairs'))[0]!.count;
  }
  let count = 0;
  for await (const page of standingMatches(shards)) count += page.length;
  return count;
}

/** The other person in one of the user's standing matches. */
export function partnerIn(shards: Shards, user: UserId, matchId: string): Promise<UserId | undefined> {
  return shards.routed((map) =>
    shards.find(map.serving, async (db, shard) => {
      const rows = await db.query<{ other: UserId }>(
        `select user_b as other from requite.pairs where user_a = $1 and match_id = $2 and ${routedBy(map)}
         union all select user_a from requite.pairs where user_b = $1 and match_id = $2`,
        [user, matchId],
      );
      return rows.find(({ other }) => owns(map, shard, pairOf(user, other)))?.other;
    }),
  );
}
