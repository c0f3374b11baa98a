// Compaction keeps only the last record under a key in a partition. If that one was refused, or is outdated, a rebuild
// would not end as the live run did. If it is of someone erased, it would stay for good. So another is written after it.

import { type HoldReason, holdReasons } from '../../schemas/holds.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import type { ProfileRecord } from '../../streams/codec/logged-events.ts';
import { copyHeaders } from '../../streams/codec/origin.ts';
import type { EventLog } from '../../streams/event-log.ts';
import { EventWriter, inputEncoders } from '../../streams/publisher/event-writer.ts';
import type { Table } from '../core/table.ts';
import type { StoredProfile } from './stored-profile.ts';

const placesPerRound = 2_000;

interface Place {
  user_id: UserId;
  partition: number;
  key_hex: string;
  last_offset: number;
  is_erased: boolean;
}

/** Notes where these records lie, and which need another after them. The profiles must be in `table` already. */
export function notePlaces(table: Table, records: readonly ProfileRecord[], range?: OffsetRange): Promise<void> {
  const rows = records.map(({ userId, partition, offset, key, isTombstone, says }) => ({
    user_id: userId,
    partition,
    key_hex: key.toString() === userId ? '' : key.toString('hex'),
    last_offset: offset,
    is_tombstone: isTombstone,
    version: says?.version,
    ...Object.fromEntries(says?.holds.map(({ reason, version }) => [reason, version]) ?? []),
  }));
  const lacksHold = (reason: HoldReason): string =>
    `(stored.${reason} >= coalesce(stored.basis, '') and stored.${reason} > coalesce(last.${reason}, ''))`;
  return table.write(
    `with last as (
       select distinct on (user_id, partition, key_hex) *,
         exists (select from requite.erasures where user_id = given.user_id) as is_erased
       from json_to_recordset($1) as given (user_id text collate "C", partition integer, key_hex text collate "C",
         last_offset bigint, is_tombstone boolean, version text collate "C", under_age text collate "C", refused text collate "C")
       order by user_id, partition, key_hex, last_offset desc
     )
     insert into requite.profile_places as known
     select user_id, partition, key_hex, last_offset, is_erased or coalesce(last.version is not null and (
       stored.version > last.version or ${holdReasons.map(lacksHold).join(' or ')}
     ), false)
     from last left join $table as stored using (user_id)
     where not (is_erased and is_tombstone)
     order by 1, 2, 3
     on conflict (user_id, partition, key_hex) do update set last_offset = excluded.last_offset, is_due = excluded.is_due
     where excluded.last_offset > known.last_offset and (excluded.is_due or known.is_due)`,
    rows,
    range,
  );
}

/** Has a tombstone written wherever these erased users' records lie. */
export async function markPlacesDue(sql: Sql, users: UserId[]): Promise<void> {
  await sql.query('update requite.profile_places set is_due = true where user_id = any ($1)', [users]);
}

/** Writes what is due: a tombstone for someone erased, and otherwise a copy of what stands. */
export async function writeDueRecords(
  { admin, schemas }: EventLog,
  sql: Sql,
  load: (users: UserId[]) => Promise<StoredProfile[]>,
): Promise<void> {
  let places = await duePlaces(sql);
  if (places.length === 0) return;
  const writer = await EventWriter.open(admin.settings, inputEncoders(schemas));
  try {
    for (; places.length > 0; places = await duePlaces(sql)) {
      const standing = new Map((await load(places.map(({ user_id }) => user_id))).map((one) => [one.user_id, one]));
      await Promise.all(
        places.map((place) => writeTo(writer, place, standing.get(place.user_id), admin.settings.region)),
      );
      await markWritten(sql, places);
    }
  } finally {
    await writer.close();
  }
}

function duePlaces(sql: Sql): Promise<Place[]> {
  return sql.query<Place>(
    `select *, exists (select from requite.erasures where user_id = place.user_id) as is_erased
     from requite.profile_places as place where is_due limit ${placesPerRound}`,
  );
}

async function writeTo(
  writer: EventWriter,
  { user_id, partition, key_hex, is_erased }: Place,
  standing: StoredProfile | undefined,
  region: string | undefined,
): Promise<void> {
  const place = { partition, key: key_hex ? Buffer.from(key_hex, 'hex') : Buffer.from(user_id) };
  if (is_erased) await writer.writeProfile(user_id, null, { place });
  if (is_erased || !standing) return;
  const { version, profile, holds } = standing;
  const foreignHome = region && profile?.home_region !== region ? profile?.home_region : undefined;
  await writer.writeProfile(user_id, profile, { place, headers: copyHeaders(version, holds, foreignHome) });
}

/** A place that has taken another record meanwhile stays as that one left it. */
async function markWritten(sql: Sql, places: Place[]): Promise<void> {
  const isSame = `(known.user_id, known.partition, known.key_hex, known.last_offset)
    = (done.user_id, done.partition, done.key_hex, done.last_offset)`;
  await sql.query(
    `with done as (
       select * from json_to_recordset($1)
         as done (user_id text collate "C", partition integer, key_hex text collate "C", last_offset bigint, is_erased boolean)
     ), gone as (delete from requite.profile_places as known using done where is_erased and ${isSame})
     update requite.profile_places as known set is_due = false from done where not is_erased and ${isSame}`,
    [JSON.stringify(places)],
  );
}
