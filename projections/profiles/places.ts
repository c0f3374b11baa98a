// Compaction keeps only the last record under a key in a partition. If that one was refused, or is outdated, a rebuild
// would not end as the live run did. If it is of someone erased, it would stay for good. So another is written after it.

import { type HoldReason, holdReasons } from '../../schemas/holds.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import { userKey } from '../../stores/user-key.ts';
import type { ProfileRecord } from '../../streams/codec/logged-events.ts';
import { copyHeaders } from '../../streams/codec/origin.ts';
import type { EventLog } from '../../streams/event-log.ts';
import { EventWriter, inputEncoders } from '../../streams/publisher/event-writer.ts';
import type { Table, TableDefinition } from '../core/table.ts';
import type { StoredProfile } from './stored-profile.ts';

const placesPerRound = 2_000;

/** Each partition and key under which a user's records lie. `last_offset` is where `is_due` last changed, or was confirmed. */
export const placeTable: TableDefinition = {
  suffix: '_places',
  create: `
    create table $table_places (
      owner bigint,
      partition integer,
      key_hex text collate "C", -- Empty for the id itself.
      user_id text collate "C" not null,
      last_offset bigint not null,
      is_due boolean not null,
      primary key (owner, partition, key_hex)
    );
    create index on $table_places (owner) where is_due`,
  merge: `on conflict (owner, partition, key_hex) do update set last_offset = excluded.last_offset, is_due = excluded.is_due
    where excluded.last_offset > stored.last_offset and (excluded.is_due or stored.is_due)`,
};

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
    owner: userKey(userId),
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
       from json_to_recordset($rows) as given (owner bigint, user_id text collate "C", partition integer, key_hex text collate "C",
         last_offset bigint, is_tombstone boolean, version text collate "C", under_age text collate "C", refused text collate "C")
       order by user_id, partition, key_hex, last_offset desc
     )
     insert into $table_places as stored
     select last.owner, partition, key_hex, user_id, last_offset, is_erased or coalesce(last.version is not null and (
       stored.version > last.version or ${holdReasons.map(lacksHold).join(' or ')}
     ), false)
     from last left join $table as stored using (user_id)
     where not (is_erased and is_tombstone)
     order by 1, 2, 3
     ${placeTable.merge}`,
    rows,
    range,
  );
}

export function markPlacesDue(table: Table, users: readonly UserId[]): Promise<void> {
  return table.write(
    `update $table_places set is_due = true
     where owner = any (array(select owner from json_to_recordset($rows) as given (owner bigint)))`,
    users.map((user) => ({ owner: userKey(user) })),
  );
}

/** Writes what is due: a tombstone for someone erased, and otherwise a copy of what stands. */
export async function writeDueRecords(
  { admin, schemas }: EventLog,
  table: Table,
  load: (users: UserId[]) => Promise<StoredProfile[]>,
): Promise<void> {
  let places = await duePlaces(table);
  if (places.length === 0) return;
  const writer = await EventWriter.open(admin.settings, inputEncoders(schemas));
  try {
    for (; places.length > 0; places = await duePlaces(table)) {
      const standing = new Map((await load(places.map(({ user_id }) => user_id))).map((one) => [one.user_id, one]));
      await Promise.all(
        places.map((place) => writeTo(writer, place, standing.get(place.user_id), admin.settings.region)),
      );
      await markWritten(table, places);
    }
  } finally {
    await writer.close();
  }
}

function duePlaces(table: Table): Promise<Place[]> {
  return table.readAll<Place>(
    `select user_id, partition, key_hex, last_offset, exists (select from requite.erasures where user_id = place.user_id) as is_erased
     from $table_places as place where is_due and $mine limit ${placesPerRound}`,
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
function markWritten(table: Table, places: Place[]): Promise<void> {
  const isSame = `(known.owner, known.partition, known.key_hex, known.last_offset)
    = (done.owner, done.partition, done.key_hex, done.last_offset)`;
  return table.write(
    `with done as (
       select * from json_to_recordset($rows)
         as done (owner bigint, partition integer, key_hex text collate "C", last_offset bigint, is_erased boolean)
     ), gone as (delete from $table_places as known using done where is_erased and ${isSame})
     update $table_places as known set is_due = false from done where not is_erased and ${isSame}`,
    places.map((place) => ({ ...place, owner: userKey(place.user_id) })),
  );
}
