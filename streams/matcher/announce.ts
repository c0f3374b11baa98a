import type { Pair } from '../../schemas/pair.ts';
import { bigintArray } from '../../stores/postgres/binary.ts';
import { column } from '../../stores/postgres/columns.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import type { Announcement } from './announcements.ts';
import { pairColumns } from './histories.ts';

/** Puts announcements in the outbox, and notes each pair's last. */
export async function announce(sql: Sql, settled: { pair: Pair; announcements: Announcement[] }[]): Promise<void> {
  const rows = settled.flatMap(({ pair, announcements }) => announcements.map((one) => ({ pair, one })));
  if (rows.length === 0) return;
  await sql.query(
    prepared(`with queued as (
       insert into requite.outbox (user_a, user_b, version, type, match_id, reason, at_ms, previous_matched_at_ms, trace,
         historical, has_old_like)
       select a, b, version, type, match_id::uuid, nullif(reason, '-'), at_ms, nullif(previous, -1), nullif(trace, '-'),
         historical = 1, has_old_like = 1
       from unnest(string_to_array($1, E'\\n'), string_to_array($2, E'\\n'), $3::bigint[], string_to_array($4, E'\\n'),
         string_to_array($5, E'\\n'), string_to_array($6, E'\\n'), $7::bigint[], $8::bigint[], string_to_array($9, E'\\n'),
         $10::bigint[], $11::bigint[])
         as given (a, b, version, type, match_id, reason, at_ms, previous, trace, historical, has_old_like)
       returning *
     )
     insert into requite.pairs (user_a, user_b, version, match_id, matched_at_ms)
     select distinct on (user_a, user_b) user_a, user_b, version,
       case when type <> 'match_ended' then match_id end, case when type <> 'match_ended' then at_ms end
     from queued order by user_a, user_b, version desc
     on conflict (user_a, user_b) do update
       set version = excluded.version, match_id = excluded.match_id, matched_at_ms = excluded.matched_at_ms`),
    [
      ...pairColumns(rows.map(({ pair }) => pair)),
      bigintArray(rows.map(({ one }) => one.version)),
      column(rows, ({ one }) => one.type),
      column(rows, ({ one }) => one.matchId),
      column(rows, ({ one }) => one.reason ?? '-'),
      bigintArray(rows.map(({ one }) => one.atMs)),
      bigintArray(rows.map(({ one }) => one.previousMatchedAtMs ?? -1)),
      column(rows, ({ one }) => one.trace ?? '-'),
      bigintArray(rows.map(({ one }) => Number(one.historical === true))),
      bigintArray(rows.map(({ one }) => Number(one.hasOldLike === true))),
    ],
  );
}
