import type { Profile } from '../../schemas/events.ts';
import type { Origin } from '../../schemas/ids.ts';
import { fillInDefaults } from '../../schemas/profile.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { Events, ProfileChange } from '../../streams/codec/logged-events.ts';
import type { Model, Projection } from '../core/projection.ts';
import { Table } from '../core/table.ts';

const definition = `
  create table $table (user_id text collate "C" primary key, version text collate "C" not null, profile json)
  with (fillfactor = 85)`;

/** Profiles in PostgreSQL. A removed one keeps its row, so that an older record can't bring it back. */
export const profiles: Projection<Profiles> = {
  name: 'profiles',
  version: 1,
  topics: ['profile-events'],
  ownsDeadLetters: ['profile-events'],
  model: ({ db }, { id }) => new Profiles(new Table(db, id, definition)),
};

export interface StoredProfile {
  user_id: UserId;
  version: string;
  profile: Profile | null;
}

/** Digits that sort as records were stored. The time comes first, since producers may put one key on two partitions. */
export function versionOf({
  storedAtMs,
  offset,
  partition,
}: Pick<ProfileChange, 'storedAtMs' | 'offset' | 'partition'>): string {
  return [Math.max(0, storedAtMs), offset, partition]
    .map((part, at) => String(part).padStart([14, 13, 3][at]!, '0'))
    .join('');
}

/** The origin that gives a record this version or, with `steps`, one just above it and below that of any later record. */
export function originAt(version: string, steps = 0): Origin {
  const [timestampMs, offset, partition] = [version.slice(0, 14), version.slice(14, 27), version.slice(27)].map(Number);
  return { timestampMs: timestampMs!, offset: offset!, partition: partition! + steps };
}

const rowOf = (change: ProfileChange): StoredProfile => ({
  user_id: change.userId,
  version: versionOf(change),
  profile: change.profile,
});

export class Profiles implements Model {
  readonly storage: Table;

  constructor(table: Table) {
    this.storage = table;
  }

  async write({ profiles }: Events, range?: OffsetRange): Promise<void> {
    await this.storage.write(
      `insert into $table as stored
       select distinct on (user_id) * from json_populate_recordset(null::$table, $1) order by user_id, version desc
       on conflict (user_id) do update set version = excluded.version, profile = excluded.profile
       where excluded.version > stored.version`,
      profiles.map(rowOf),
      range,
    );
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

  async missing({ profiles }: Events): Promise<string[]> {
    if (profiles.length === 0) return [];
    const rows = await this.storage.query<{ user_id: string }>(
      `select distinct user_id from json_populate_recordset(null::$table, $1) as given
       where not exists (select from $table as stored where stored.user_id = given.user_id and stored.version >= given.version)`,
      [JSON.stringify(profiles.map((change) => ({ ...rowOf(change), profile: null })))],
    );
    return rows.map(({ user_id }) => `the profile of ${user_id}`);
  }

  async forget(users: UserId[]): Promise<void> {
    await this.storage.query('delete from $table where user_id = any ($1)', [users]);
  }

  async sweep(): Promise<void> {}

  async #read(query: string, values: unknown[]): Promise<StoredProfile[]> {
    const rows = await this.storage.read<StoredProfile>(query, values);
    for (const { profile } of rows) if (profile) fillInDefaults(profile);
    return rows;
  }
}
