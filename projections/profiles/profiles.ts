import { type HoldReason, holdReasons } from '../../schemas/holds.ts';
import { fillInDefaults } from '../../schemas/profile.ts';
import { basisOf, noVersion, versionOf } from '../../schemas/profile-version.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import type { EventLog } from '../../streams/event-log.ts';
import type { Model, Projection } from '../core/projection.ts';
import { Table } from '../core/table.ts';
import { notePlaces, writeDueRecords } from './places.ts';
import type { StoredProfile } from './stored-profile.ts';

// `basis` is that of the newest whole profile. A hold at or above it stands.
const definition = `
  create table $table (
    user_id text collate "C" primary key,
    version text collate "C" not null,
    profile json,
    basis text collate "C",
    under_age text collate "C",
    refused text collate "C"
  ) with (fillfactor = 85);
  create index on $table (user_id) where under_age is not null`;

/** Profiles in PostgreSQL. A removed one keeps its row, so that an older record can't bring it back. */
export const profiles: Projection<Profiles> = {
  name: 'profiles',
  version: 1,
  topics: ['profile-events'],
  ownsDeadLetters: ['profile-events'],
  model: ({ db }, { id }) => new Profiles(new Table(db, id, definition)),
};

interface Row extends Omit<StoredProfile, 'holds'>, Partial<Record<HoldReason, string | null>> {
  basis?: string | null;
}

function rowsOf({ profiles, holds }: Events): Row[] {
  const changes = profiles.map((change): Row => {
    const version = versionOf(change);
    return { user_id: change.userId, version, profile: change.profile, basis: change.profile && basisOf(version) };
  });
  return changes.concat(
    holds.map(({ userId, reason, version }) => ({
      user_id: userId,
      version: noVersion,
      profile: null,
      [reason]: version,
    })),
  );
}

function storedOf(row: Row): StoredProfile {
  const { user_id, version, profile, basis } = row;
  if (profile) fillInDefaults(profile);
  const holds = holdReasons.flatMap((reason) => {
    const held = row[reason];
    return held && held >= (basis ?? '') ? [{ userId: user_id, reason, version: held }] : [];
  });
  return { user_id, version, profile, holds };
}

const isNewer = ['version', ...holdReasons, 'basis']
  .map((column) => `given.${column} > coalesce(stored.${column}, '')`)
  .join(' or ');

export class Profiles implements Model {
  readonly storage: Table;

  constructor(table: Table) {
    this.storage = table;
  }

  async write(events: Events, range?: OffsetRange): Promise<void> {
    await this.storage.write(
      `insert into $table as stored
       select distinct on (user_id) user_id, version, profile,
         max(basis) over own, max(under_age) over own, max(refused) over own
       from json_populate_recordset(null::$table, $1) window own as (partition by user_id)
       order by user_id, version desc
       on conflict (user_id) do update
       set version = greatest(stored.version, excluded.version),
         profile = case when excluded.version > stored.version then excluded.profile else stored.profile end,
         basis = greatest(stored.basis, excluded.basis),
         under_age = greatest(stored.under_age, excluded.under_age),
         refused = greatest(stored.refused, excluded.refused)
       where ${isNewer.replaceAll('given.', 'excluded.')}`,
      rowsOf(events),
    );
    await notePlaces(this.storage, events.profileRecords, range);
  }

  /** Puts a record behind each that must not be the last under its key. */
  repairLog(eventLog: EventLog): Promise<void> {
    return writeDueRecords(eventLog, this.storage, (users) => this.load(users));
  }

  async removedAmong(users: readonly UserId[]): Promise<Set<UserId>> {
    const rows = await this.storage.read<{ user_id: UserId }>(
      'select user_id from $table where user_id = any ($1) and profile is null and version > $2',
      [users, noVersion],
    );
    return new Set(rows.map(({ user_id }) => user_id));
  }

  async underAgeAmong(users: readonly UserId[]): Promise<Set<UserId>> {
    const rows = await this.storage.read<{ user_id: UserId }>(
      `select user_id from $table where user_id = any ($1) and under_age >= coalesce(basis, '')`,
      [users],
    );
    return new Set(rows.map(({ user_id }) => user_id));
  }

  load(users: readonly UserId[]): Promise<StoredProfile[]> {
    return this.#read('select * from $table where user_id = any ($1)', [users]);
  }

  /** All rows, in pages. */
  async *all(pageRows = 2_000): AsyncGenerator<StoredProfile[]> {
    for (let after = ''; ; ) {
      const rows = await this.#read('select * from $table where user_id > $1 order by user_id limit $2', [
        after,
        pageRows,
      ]);
      if (rows.length === 0) return;
      yield rows;
      after = rows.at(-1)!.user_id;
    }
  }

  async missing(events: Events): Promise<string[]> {
    const given = rowsOf(events).map((row) => ({ ...row, profile: null }));
    if (given.length === 0) return [];
    const rows = await this.storage.query<{ user_id: string }>(
      `select distinct user_id from json_populate_recordset(null::$table, $1) as given
       left join $table as stored using (user_id) where ${isNewer}`,
      [JSON.stringify(given)],
    );
    return rows.map(({ user_id }) => `the profile of ${user_id}`);
  }

  async forget(users: UserId[]): Promise<void> {
    await this.storage.query('delete from $table where user_id = any ($1)', [users]);
  }

  async sweep(): Promise<void> {}

  async #read(query: string, values: unknown[]): Promise<StoredProfile[]> {
    return (await this.storage.read<Row>(query, values)).map(storedOf);
  }
}
