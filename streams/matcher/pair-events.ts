// The table of events that the pair rule needs.

import { copyRankSql } from '../../schemas/event-order.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { limits } from '../../stores/limits.ts';
import { bigintArray, CopyRows } from '../../stores/postgres/binary.ts';
import { column } from '../../stores/postgres/columns.ts';
import type { Database, Sql } from '../../stores/postgres/database.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import { routedBy, type Shards } from '../../stores/postgres/shards/shards.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { bucketOfUser, parseKey, userKey } from '../../stores/user-key.ts';
import { directionKey, directionKeysOf, fingerprintOf, inKeyOrder, storedIdOf } from './event-keys.ts';
import type { ShardReader } from './fence.ts';
import { codeOfType, eventOfRow, isBanSql } from './type-codes.ts';

/** The database that took a write. */
export interface Receipt {
  identity: string;
  recovering: boolean;
  /** How many of the events were not stored yet. */
  fresh: number;
}

const selectReceipt = (map: ShardMap, fresh: string | number): string => `
  select identity, phase <> 'live' or stored <> identity as recovering, ${fresh} as fresh
  from (select identity as stored, phase from requite.engine) as engine, requite.identity() as identity
  where ${routedBy(map)}`;

/** The parts by which `compareCopies` picks one copy of an event. */
const copyRank = (row: string): string =>
  `${row}.at_ms, ${copyRankSql(`${row}.event_id`, `${row}.sequence`)}, coalesce(nullif(${row}.match_id, ''), 'z'), ${row}.note = '', ${row}.historical`;

const bareColumns = 'direction, fingerprint, at_ms, actor, target, sequence, type, event_id';
const columns = `${bareColumns}, trace, match_id, note, historical`;

/** Of several copies of an event, the one that counts stays. */
export const keepBestCopy = `on conflict (direction, fingerprint) do update
  set at_ms = excluded.at_ms, sequence = excluded.sequence, match_id = excluded.match_id, note = excluded.note,
    historical = excluded.historical
  where (${copyRank('excluded')}) < (${copyRank('stored')})`;

/** Leaves out the events of those who are erased. */
export async function appendEvents(sql: Sql, map: ShardMap, events: readonly PairEvent[]): Promise<Receipt> {
  // Sorted, so that two batches with the same events can't deadlock.
  const [receipt] = await sql.query<Receipt>(
    prepared(`with appended as (
       insert into requite.pair_events as stored (${columns})
      select distinct on (1, 2) ${columns} from (
        select direction, fingerprint, at_ms, type::"char", actor_id, target_id, coalesce(id, '') as event_id,
          coalesce(trace, '') as trace, nullif(sequence, -1) as sequence, coalesce(match_id, '') collate "C" as match_id,
          coalesce(note, '') as note, coalesce(historical, false) as historical, actor, target
        from unnest($1::bigint[], $2::bigint[], $3::bigint[], string_to_array($4, E'\\n'), string_to_array($5, E'\\n'),
            string_to_array($6, E'\\n'), string_to_array($7, E'\\n'), string_to_array($8, E'\\n'), $9::bigint[],
            string_to_array($10, E'\\n'), $11::text[], $12::boolean[], $13::bigint[], $14::bigint[])
          as event (direction, fingerprint, at_ms, type, actor_id, target_id, id, trace, sequence, match_id, note, historical,
            actor, target)
      ) as given
      where not exists (select from requite.erasures where user_id = actor_id and not ${isBanSql})
        and not exists (select from requite.erasures where user_id = target_id and not ${isBanSql})
      order by 1, 2, ${copyRank('given')}
      ${keepBestCopy}
      returning 1
     )
     ${selectReceipt(map, '(select count(*) from appended)')}`),
    [
      ...keyColumns(events),
      column(events, (event) => codeOfType(event.type)),
      column(events, (event) => event.actor),
      column(events, (event) => event.target),
      column(events, (event) => storedIdOf(event.id, fingerprintOf(event))),
      column(events, (event) => event.trace ?? ''),
      bigintArray(events.map((event) => event.sequence ?? -1)),
      column(events, (event) => event.matchId ?? ''),
      events.some(({ note }) => note) ? events.map(({ note }) => note) : [],
      events.some(({ historical }) => historical) ? events.map(({ historical }) => historical) : [],
      bigintArray(events.map((event) => userKey(event.actor))),
      bigintArray(events.map((event) => userKey(event.target))),
    ],
  );
  return receipt!;
}

/** Fails with a unique violation if any event is a repeat. */
export async function copyEvents(db: Database, map: ShardMap, events: readonly PairEvent[]): Promise<Receipt> {
  const rows = new CopyRows(events.reduce((size, event) => size + mostCopyBytes(event), 0));
  const isBare = !events.some(({ trace, matchId, note, historical }) => trace || matchId || note || historical);

  // In the upsert's order, so that the two can't deadlock. It also suits the index.
  const { directions, fingerprints, order } = inKeyOrder(events);
  for (const index of order) {
    const {
      atMs,
      type,
      actor,
      target,
      id,
      trace = '',
      sequence,
      matchId = '',
      note = '',
      historical = false,
    } = events[index]!;
    rows
      .row(isBare ? 8 : 12)
      .bigint(directions[index])
      .bigint(fingerprints[index])
      .bigint(atMs);
    rows.bigint(userKey(actor)).bigint(userKey(target)).bigint(sequence);
    rows.ascii(codeOfType(type)).ascii(storedIdOf(id, fingerprints[index]!));
    if (!isBare) rows.ascii(trace).ascii(matchId).utf8(note).flag(historical);
  }
  // One message is one transaction, so an outdated map takes the rows back. DO, since a COPY's reply can have no rows.
  const statement = `set transaction isolation level read committed;
    copy requite.pair_events (${isBare ? bareColumns : columns}) from stdin (format binary);
    do $$ begin perform ${routedBy(map)}; end $$`;
  return (await db.copy<Receipt>(statement, rows.end(), selectReceipt(map, events.length)))[0]!;
}

function mostCopyBytes({ id, trace, matchId = '', note = '' }: PairEvent): number {
  return 100 + id.length + (trace?.length ?? 0) + matchId.length + 3 * note.length;
}

/** The likes that have any stored event in the other direction, and rarely one more. */
export function answeredLikes(shards: Shards, read: ShardReader, likes: PairEvent[]): Promise<PairEvent[]> {
  return shards.routed(async (map) => {
    const groups = map.byOwner(likes, ({ target }) => bucketOfUser(target));
    const answered = await shards.each([...groups.keys()], async (_, shard) => {
      const keys = groups.get(shard)!.map(({ actor, target }) => directionKey(target, actor));
      const rows = await read(shard, (sql) =>
        sql.query<{ key: number }>(
          prepared(`select key from requite.stored_directions($1) as key where ${routedBy(map)}`),
          [bigintArray(keys)],
        ),
      );
      const stored = new Set(rows.map(({ key }) => key));
      return stored.size === 0 ? [] : groups.get(shard)!.filter((_, index) => stored.has(keys[index]!));
    });
    return answered.flat();
  });
}

/** An event whose target is known by key alone. */
export type OwnEvent = Omit<PairEvent, 'target'> & { target: UserKey };

/** In pages, and in no order of time. */
export async function* eventsBy(
  shards: Shards,
  actor: UserId,
  pageRows: number = limits.eventsPerPage,
): AsyncGenerator<OwnEvent[]> {
  const [first, last] = directionKeysOf(actor);
  for (let after = { direction: first, fingerprint: -1 }; ; ) {
    const rows = await shards.routed((map) =>
      shards.primary(map.ownerOf(bucketOfUser(actor))).query<PairEvent & typeof after>(
        `select direction, fingerprint, type, target::text, at_ms as "atMs", requite.event_id(event_id, fingerprint) as id,
           sequence, match_id as "matchId", note
         from requite.pair_events where (direction, fingerprint) > ($2, $3) and direction <= $4 and actor = $1 and ${routedBy(map)}
         order by direction, fingerprint limit $5`,
        [userKey(actor), after.direction, after.fingerprint, last, pageRows],
      ),
    );
    if (rows.length === 0) return;
    after = rows.at(-1)!;
    yield rows.map(({ direction: _, fingerprint: __, ...row }) => ({
      ...eventOfRow(row),
      actor,
      target: parseKey(row.target),
    }));
  }
}

/** The events that are not stored, or are stored with a later time. */
export function absentEvents(shards: Shards, events: PairEvent[]): Promise<PairEvent[]> {
  return shards.routed(async (map) => {
    const groups = map.byOwner(events, ({ actor }) => bucketOfUser(actor));
    return (await shards.each([...groups.keys()], (db, shard) => absentFrom(db, map, groups.get(shard)!))).flat();
  });
}

async function absentFrom(sql: Sql, map: ShardMap, events: readonly PairEvent[]): Promise<PairEvent[]> {
  // The lateral join keeps to the index. Given NOT EXISTS, the planner scans the whole table for a large batch.
  const rows = await sql.query<{ place: number }>(
    `select place from unnest($1::bigint[], $2::bigint[], $3::bigint[]) with ordinality as given (direction, fingerprint, at_ms, place)
     left join lateral (
       select at_ms from requite.pair_events where (direction, fingerprint) = (given.direction, given.fingerprint) limit 1
     ) as stored on true
     where (stored.at_ms is null or stored.at_ms > given.at_ms) and ${routedBy(map)}`,
    keyColumns(events),
  );
  return rows.map(({ place }) => events[place - 1]!);
}

function keyColumns(events: readonly PairEvent[]): Buffer[] {
  return [
    events.map(({ actor, target }) => directionKey(actor, target)),
    events.map(fingerprintOf),
    events.map(({ atMs }) => atMs),
  ].map(bigintArray);
}
