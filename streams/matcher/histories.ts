import { type Pair, pairKey } from '../../schemas/pair.ts';
import { groupByPair, type PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Offsets } from '../../stores/offsets.ts';
import { bigintArray } from '../../stores/postgres/binary.ts';
import { column } from '../../stores/postgres/columns.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import { routedBy, type Shards } from '../../stores/postgres/shards/shards.ts';
import { userKey } from '../../stores/user-key.ts';
import type { Announced } from './announcements.ts';
import { bucketOfDirection, bucketOfPair, directionKey } from './event-keys.ts';
import { type DirectionEvents, readEventsByDirection } from './events-by-direction.ts';
import { typeOfCode } from './type-codes.ts';

export interface History {
  pair: Pair;
  events: PairEvent[];
  announced: Announced;
}

/** A pair's own shard, which holds what was announced of it. `sql` may be a transaction there. */
export interface PairShard {
  shards: Shards;
  map: ShardMap;
  shard: number;
  sql: Sql;
}

interface HistoryRow {
  /** A line each: the type's code, a or b for the actor, and then the rest, as `requite.histories` says. */
  events: string | null;
  version: number | null;
  match_id: string | null;
  matched_at_ms: number;
}

/** The parameters `$1` and `$2` of `givenPairs`. */
export function pairColumns(pairs: readonly Pair[]): string[] {
  return [column(pairs, ({ a }) => a), column(pairs, ({ b }) => b)];
}

export const givenPairs = `unnest(string_to_array($1, E'\\n'), string_to_array($2, E'\\n'))
  with ordinality as given (a, b, place)`;

/** All that is stored of each pair, in the order given. */
export function readHistories(shards: Shards, pairs: readonly Pair[]): Promise<History[]> {
  return shards.routed(async (map) => {
    const groups = map.byOwner(pairs, bucketOfPair);
    const found = await shards.each([...groups.keys()], (sql, shard) =>
      historiesIn({ shards, map, shard, sql }, groups.get(shard)!),
    );
    for (const { failure } of found) if (failure) throw failure;
    const byPair = new Map(found.flatMap(({ histories }) => histories).map((one) => [one.pair, one]));
    return pairs.map((pair) => byPair.get(pair)!);
  });
}

/** Of pairs that share a shard. Their people's events may lie on others, which `untrusted` and `failure` are about. */
export async function historiesIn(
  { shards, map, shard, sql }: PairShard,
  pairs: readonly Pair[],
  lowWatermark?: Offsets,
): Promise<{ histories: History[] } & Omit<DirectionEvents, 'events'>> {
  if (pairs.length === 0) return { histories: [], untrusted: new Set() };
  const keys = [pairs.map(({ a, b }) => directionKey(a, b)), pairs.map(({ a, b }) => directionKey(b, a))];
  const far = map.stored.shards > 1 ? keys.flat().filter((key) => map.ownerOf(bucketOfDirection(key)) !== shard) : [];
  const [rows, { events, ...doubts }] = await Promise.all([
    sql.query<HistoryRow>(prepared(`select * from requite.histories($1, $2, $3, $4, $5, $6) where ${routedBy(map)}`), [
      ...pairColumns(pairs),
      bigintArray(pairs.map(({ a }) => userKey(a))),
      bigintArray(pairs.map(({ b }) => userKey(b))),
      ...keys.map(bigintArray),
    ]),
    readEventsByDirection(shards, map, far, far.length > 0 ? pairs.flatMap(({ a, b }) => [a, b]) : [], lowWatermark),
  ]);
  const farEvents = groupByPair(events);
  const histories = rows.map((row, index) => historyOf(pairs[index]!, row));
  for (const one of events.length > 0 ? histories : []) {
    one.events = one.events.concat(farEvents.get(pairKey(one.pair)) ?? []);
  }
  return { histories, ...doubts };
}

function historyOf(pair: Pair, row: HistoryRow): History {
  const events = (row.events?.split('\n') ?? []).map((line): PairEvent => {
    const type = typeOfCode(line[0]!);
    const timeEnd = line.indexOf(' ');
    const sequenceEnd = line.indexOf(' ', timeEnd + 1);
    const matchIdEnd = line.indexOf(' ', sequenceEnd + 1);
    const traceEnd = line.indexOf(' ', matchIdEnd + 1);
    const [actor, other]: [UserId, UserId] = line[1] === 'a' || line[1] === 'A' ? [pair.a, pair.b] : [pair.b, pair.a];
    return {
      type,
      actor,
      target: type === 'erase' ? actor : other,
      atMs: Number(line.slice(2, timeEnd)),
      id: line.slice(traceEnd + 1),
      sequence: sequenceEnd > timeEnd + 1 ? Number(line.slice(timeEnd + 1, sequenceEnd)) : undefined,
      matchId: line.slice(sequenceEnd + 1, matchIdEnd) || undefined,
      trace: line.slice(matchIdEnd + 1, traceEnd) || undefined,
      historical: line[1] === 'A' || line[1] === 'B' || undefined,
    };
  });
  const match = row.match_id === null ? undefined : { id: row.match_id, atMs: row.matched_at_ms };
  return { pair, events, announced: { version: row.version ?? 0, match } };
}
