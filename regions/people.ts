import type { Residence } from '../schemas/events.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import type { UserId } from '../schemas/user-id.ts';
import type { Sql } from '../stores/postgres/database.ts';

/** A residence, as of a version of the profile. */
export interface Placed extends Residence {
  user_id: UserId;
  version: string;
}

export interface Person extends Placed {
  has_moved: boolean;
  erased_at_ms?: number;
}

export async function readPeople(sql: Sql, users: Iterable<UserId>): Promise<Map<UserId, Person>> {
  const rows = await sql.query<{ person: Person }>(
    'select json_strip_nulls(to_json(person)) as person from requite.region_people as person where user_id = any ($1)',
    [[...new Set(users)]],
  );
  return new Map(rows.map(({ person }) => [person.user_id, person]));
}

/** The newest version stays. Someone whose home moves to another region is owed their history there. */
export async function placePeople(sql: Sql, here: string, people: Placed[]): Promise<void> {
  if (people.length === 0) return;
  const moved = 'coalesce(excluded.home_region, $2) not in ($2, coalesce(stored.home_region, $2))';
  await sql.query(
    `insert into requite.region_people as stored (user_id, version, home_region, home_since, visiting, visiting_since)
     select distinct on (user_id) user_id, version, home_region, home_since, visiting, visiting_since
     from json_populate_recordset(null::requite.region_people, $1) order by user_id, version desc
     on conflict (user_id) do update set version = excluded.version, home_region = excluded.home_region,
       home_since = excluded.home_since, visiting = excluded.visiting, visiting_since = excluded.visiting_since,
       has_moved = stored.has_moved or ${moved},
       owes_history = case when ${moved} then excluded.version else stored.owes_history end
     where excluded.version > stored.version and stored.erased_at_ms is null`,
    [JSON.stringify(people), here],
  );
}

/** Notes homes on another region's word, for those of whom nothing is known. It is all there is without a profile. */
export async function noteHearsay(sql: Sql, homes: (readonly [UserId, string])[]): Promise<void> {
  if (homes.length === 0) return;
  await sql.query(
    `insert into requite.region_people (user_id, home_region)
     select * from unnest($1::text[], $2::text[]) order by 1 on conflict do nothing`,
    [homes.map(([user]) => user), homes.map(([, home]) => home)],
  );
}

/** Only the retired id and its home stay. */
export async function erasePeople(sql: Sql, erasures: PairEvent[]): Promise<void> {
  const users = erasures.map(({ target }) => target);
  await sql.query(
    `with unawaited as (delete from requite.region_waiting where actor = any ($1) or target = any ($1))
     insert into requite.region_people as stored (user_id, erased_at_ms)
     select user_id, min(at_ms) from unnest($1::text[], $2::bigint[]) as given (user_id, at_ms) group by 1 order by 1
     on conflict (user_id) do update set erased_at_ms = least(stored.erased_at_ms, excluded.erased_at_ms),
       home_since = null, visiting = null, visiting_since = null, owes_history = null`,
    [users, erasures.map(({ atMs }) => atMs)],
  );
}
