// The regions that know of one of our users, and what each has been told.

import type { Profile } from '../schemas/events.ts';
import { holdReasons } from '../schemas/holds.ts';
import { idFromTime } from '../schemas/ids.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import { cardFieldsOf, parseProfile } from '../schemas/profile.ts';
import { readResidence } from '../schemas/residence.ts';
import type { UserId } from '../schemas/user-id.ts';
import type { Sql } from '../stores/postgres/database.ts';
import { type Holder, type Message, tombstoneOf } from './messages.ts';
import type { RegionParts, Routing } from './parts.ts';
import { erasePeople, type Person, readPeople } from './people.ts';

export interface Holding extends Holder {
  user_id: UserId;
}

export async function addHolders(sql: Sql, holdings: Holding[]): Promise<void> {
  if (holdings.length === 0) return;
  await sql.query(
    `insert into requite.region_holders as stored (user_id, region, card)
     select user_id, region, bool_or(card) from json_populate_recordset(null::requite.region_holders, $1)
     group by 1, 2 order by 1, 2
     on conflict (user_id, region) do update set card = true where excluded.card and not stored.card`,
    [JSON.stringify(holdings)],
  );
}

export function holdersOf(sql: Sql, users: UserId[]): Promise<Holding[]> {
  return sql.query('select user_id, region, card from requite.region_holders where user_id = any ($1)', [users]);
}

const standing = `case when erased_at_ms is null then version || ' ' || card else 'erased ' || erased_at_ms end`;
const selectUntold = `select user_id, region, card, ${standing} as sent, json_strip_nulls(to_json(person)) as person
  from requite.region_holders as holder join requite.region_people as person using (user_id)
  where user_id = any ($1) and coalesce(home_region, $2) = $2 and (version <> '' or erased_at_ms is not null)
    and sent is distinct from ${standing}`;

/**
 * Brings the holders of those who live here up to date. Whoever adds a holder or changes a person calls this after their
 * commit, so the later of the two finds the other's write.
 */
export async function tellHolders(parts: Routing, users: UserId[]): Promise<void> {
  const { db, map } = parts;
  const untold = users.length > 0 ? await db.query<Holding>(selectUntold, [[...new Set(users)], map.here]) : [];
  if (untold.length === 0) return;
  const due = untold.map(({ user_id }) => user_id);
  const stored = new Map((await (await parts.profiles.live()).load(due)).map((row) => [row.user_id, row]));
  // Sent under the rows' locks: compaction keeps a key's last record, which must be the newest.
  await db.transaction(async (sql) => {
    await lockHolders(sql, due);
    const rows = await sql.query<Holding & { person: Person }>(selectUntold, [due, map.here]);
    // With another version, the profile is still on its way to `region-cards`, which will then call this again.
    const ready = rows.filter(
      ({ user_id, person }) => person.erased_at_ms !== undefined || stored.get(user_id)?.version === person.version,
    );
    await parts.writer.send(
      ready.map(({ user_id: user, region: to, card, person }): Message => {
        if (person.erased_at_ms !== undefined) return { to, kind: 'erase', event: erasureOf(person) };
        const whole = stored.get(user)!.profile;
        const profile = whole && cardOf(whole, { ...person, home_region: map.here }, { region: to, card });
        return { to, kind: 'card', user, version: person.version, profile };
      }),
    );
    await sql.query(
      `update requite.region_holders as holder set sent = told.sent
       from json_populate_recordset(null::requite.region_holders, $1) as told
       where (holder.user_id, holder.region) = (told.user_id, told.region)`,
      [JSON.stringify(ready)],
    );
  });
}

async function lockHolders(sql: Sql, users: UserId[]): Promise<void> {
  await sql.query('select from requite.region_holders where user_id = any ($1) order by user_id, region for update', [
    users,
  ]);
}

/** The visited region needs the whole profile for its feeds. Any other gets no location, which keeps it out of them. */
function cardOf(profile: Profile, person: Person, { region, card }: Holder): Profile | null {
  if (person.visiting === region) return { ...profile, ...readResidence({ ...person }) };
  if (!card) return null;
  const { user_id, birth_date, gender, genders, visibility, attributes } = profile;
  const shown = {
    user_id,
    ...cardFieldsOf(profile),
    birth_date,
    gender,
    genders,
    visibility,
    attributes,
    home_region: person.home_region,
  };
  return parseProfile(shown, Number(person.version.slice(0, 14)));
}

function erasureOf({ user_id, erased_at_ms: atMs }: Person): PairEvent {
  return { type: 'erase', actor: user_id, target: user_id, atMs: atMs!, id: idFromTime(atMs!) };
}

/** Passes erasures on to every region that knows the user, and takes the user's profile off the outbound topic. */
export async function spreadErasures(
  parts: Pick<RegionParts, 'map' | 'db' | 'writer'>,
  erasures: PairEvent[],
  source?: string,
): Promise<void> {
  if (erasures.length === 0) return;
  const { db, map } = parts;
  const users = erasures.map(({ target }) => target);
  await erasePeople(db, erasures);
  const people = await readPeople(db, users);
  const homeOf = (user: UserId): string => people.get(user)!.home_region ?? map.here;
  const away = source ? [] : users.filter((user) => homeOf(user) !== map.here);
  await addHolders(
    db,
    away.map((user_id) => ({ user_id, region: homeOf(user_id), card: false })),
  );
  await db.transaction(async (sql) => {
    await lockHolders(sql, users);
    const holders = await holdersOf(sql, users);
    // Of the regions that hear of an erasure, only the home passes it on.
    const isTold = ({ user_id, region }: Holding): boolean =>
      !source || (region !== source && homeOf(user_id) === map.here);
    await parts.writer.send(
      holders
        .filter(isTold)
        .map(({ user_id, region }) => ({ to: region, kind: 'erase', event: erasureOf(people.get(user_id)!) })),
      holders.flatMap((holder) => [
        tombstoneOf(holder.region, 'move', holder.user_id),
        ...holdReasons.map((reason) => tombstoneOf(holder.region, `hold ${reason}`, holder.user_id)),
        ...(isTold(holder) ? [] : [tombstoneOf(holder.region, 'card', holder.user_id)]),
      ]),
    );
    await sql.query(
      `update requite.region_holders as holder set sent = ${standing}
       from requite.region_people as person where person.user_id = holder.user_id and holder.user_id = any ($1)`,
      [users],
    );
  });
}
