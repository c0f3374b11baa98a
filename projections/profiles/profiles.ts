import { type HoldReason, holdReasons } from '../../schemas/holds.ts';
import { fillInDefaults } from '../../schemas/profile.ts';
import { basisOf, noVersion, versionOf } from '../../schemas/profile-version.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { bucketOfUser, userKey } from '../../stores/user-key.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import type { EventLog } from '../../streams/event-log.ts';
import type { Names } from '../core/names.ts';
import type { Model, Projection, Stores } from '../core/projection.ts';
import type { TableDefinition } from '../core/table.ts';
import { Table } from '../core/table.ts';
import { markPlacesDue, notePlaces, placeTable, writeDueRecords } from './places.ts';
import type { StoredProfile } from './stored-profile.ts';

const isNewer = ['version', ...holdReasons, 'basis']
  .map((column) => `excluded.${column} > coalesce(stored.${column}, '')`)
  .join(' or ');

/** `basis` is that of the newest whole profile. A hold at or above it stands. */
const profileTable: TableDefinition = {
  create: `
    create table $table (
      owner bigint not null,
      user_id text collate "C" primary key,
      version text collate "C" not null,
      profile json,
      basis text collate "C",
      under_age text collate "C",
      refused text collate "C"
    ) with (fillfactor = 85);
    create index on $table (owner);
    create index on $table (user_id) where under_age is not null`,
  merge: `on conflict (user_id) do update
    set version = greatest(stored.version, excluded.version),
      profile = case when excluded.version > stored.version then excluded.profile else stored.profile end,
      basis = greatest(stored.basis, excluded.basis),
      under_age = greatest(stored.under_age, excluded.under_age),
      refused = greatest(stored.refused, excluded.refused)
    where ${isNewer}`,
};

const columns = 'user_id, version, profile, basis, under_age, refused';

/** Profiles in PostgreSQL. A removed one keeps its row, so that an older record can't bring it back. */
export const profiles: Projection<Profiles> = {
  name: 'profiles',
  version: 2,
  topics: ['profile-events'],
  ownsDeadLetters: ['profile-events'],
  model: (stores, { id }) => new Profiles(stores, id),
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

const owned = (rows: Row[]): { owner: UserKey }[] => rows.map((row) => ({ ...row, owner: userKey(row.user_id) }));

export class Profiles implements Model {
  readonly storage: Table;
  readonly #names: Names;

  constructor(stores: Pick<Stores, 'shards' | 'names'>, id: string) {
    this.storage = new Table(stores, id, profileTable, placeTable);
    this.#names = stores.names;
  }

  async write(events: Events, range?: OffsetRange): Promise<void> {
    await this.store(rowsOf(events));
    await notePlaces(this.storage, events.profileRecords, range);
  }

  async store(rows: Row[]): Promise<void> {
    await this.#names.add(rows.map(({ user_id }) => user_id)); // A feed session holds only its cards' keys.
    await this.storage.write(
      `insert into $table as stored
       select distinct on (user_id) owner, user_id, version, profile,
         max(basis) over own, max(under_age) over own, max(refused) over own
       from json_populate_recordset(null::$table, $rows) window own as (partition by user_id)
       order by user_id, version desc
       ${profileTable.merge}`,
      owned(rows),
    );
  }

  /** Puts a record behind each that must not be the last under its key. */
  repairLog(eventLog: EventLog): Promise<void> {
    return writeDueRecords(eventLog, this.storage, (users) => this.load(users));
  }

  /** Has `repairLog` write a tombstone wherever these erased users' records lie. */
  markErased(users: readonly UserId[]): Promise<void> {
    return markPlacesDue(this.storage, users);
  }

  removedAmong(users: readonly UserId[]): Promise<Set<UserId>> {
    return this.#among(users, `profile is null and version > '${noVersion}'`);
  }

  underAgeAmong(users: readonly UserId[]): Promise<Set<UserId>> {
    return this.#among(users, `under_age >= coalesce(basis, '')`);
  }

  async load(users: readonly UserId[]): Promise<StoredProfile[]> {
    const text = prepared(`select ${columns} from $table where user_id = any ($1)`);
    return (await this.storage.readAmong<UserId, Row>(users, bucketOfUser, text)).map(storedOf);
  }

  /** All rows by id, in pages. */
  async *all(pageRows = 2_000): AsyncGenerator<StoredProfile[]> {
    const text = `select ${columns} from $table where user_id > $1 and $mine order by user_id limit $2`;
    for (let after = ''; ; ) {
      const found = await this.storage.readAll<Row>(text, [after, pageRows]);
      const rows = found.sort((one, other) => (one.user_id < other.user_id ? -1 : 1)).slice(0, pageRows);
      if (rows.length === 0) return;
      yield rows.map(storedOf);
      after = rows.at(-1)!.user_id;
    }
  }

  async missing(events: Events): Promise<string[]> {
    const rows = await this.storage.compare<{ user_id: string }>(
      `select distinct user_id from json_populate_recordset(null::$table, $rows) as excluded
       left join $table as stored using (user_id) where ${isNewer}`,
      owned(rowsOf(events).map((row) => ({ ...row, profile: null }))),
    );
    return rows.map(({ user_id }) => `the profile of ${user_id}`);
  }

  forget(users: UserId[]): Promise<void> {
    return this.storage.removeOwned(users);
  }

  async #among(users: readonly UserId[], condition: string): Promise<Set<UserId>> {
    const text = prepared(`select user_id from $table where user_id = any ($1) and ${condition}`);
    return new Set(
      (await this.storage.readAmong<UserId, { user_id: UserId }>(users, bucketOfUser, text)).map(
        ({ user_id }) => user_id,
      ),
    );
  }
}
