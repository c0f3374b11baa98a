import type { BlockType, MatchEventType } from '../../schemas/events.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { partitionName } from '../../stores/kafka/names.ts';
import { limits } from '../../stores/limits.ts';
import type { OffsetRange, Offsets } from '../../stores/offsets.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import type { Model, Projection, Stores } from '../core/projection.ts';
import { Table } from '../core/table.ts';
import { profiles } from '../profiles/profiles.ts';

const definition = `
  create table $table (
    partition text collate "C", "offset" bigint, user_id text collate "C", kind text not null, at_ms bigint not null,
    match_id uuid, other text collate "C",
    primary key (partition, "offset", user_id)
  );
  create index on $table (user_id)`;

/** What each user is told. A notice is named by its record's place in the log, which no rebuild changes. */
export const inbox: Projection<Inbox> = {
  name: 'inbox',
  version: 1,
  topics: ['match-events', 'block-events'],
  model: (stores, { id }) => new Inbox(new Table(stores.db, id, definition), stores),
};

export interface Notice {
  partition: string;
  offset: number;
  user_id: string;
  kind: 'match' | 'unmatch' | 'remove_card';
  at_ms: number;
  match_id?: string | null;
  other?: string | null;
}

export class Inbox implements Model {
  readonly storage: Table;
  readonly #stores: Pick<Stores, 'settings' | 'live'>;

  constructor(table: Table, stores: Pick<Stores, 'settings' | 'live'>) {
    this.storage = table;
    this.#stores = stores;
  }

  /** Only a worker writes, in the log's order: a reader that was given a later notice first would skip the earlier. */
  write(events: Events, range?: OffsetRange): Promise<void> {
    return this.storage.write(
      `insert into $table
       select partition, "offset", user_id, kind, at_ms, match_id,
         case when not exists (select from requite.erasures as erased where erased.user_id = other) then other end
       from json_populate_recordset(null::$table, $1) as given
       where not exists (select from requite.erasures as erased where erased.user_id = given.user_id)
       on conflict do nothing`,
      noticesOf(events),
      range,
    );
  }

  /** A user's notices from a position on, in the log's order per partition and otherwise roughly by time. */
  async since(user: UserId, position: Offsets, limit: number): Promise<Notice[]> {
    const fromMs = await this.#oursToTellFromMs(user);
    if (fromMs === undefined) return [];
    return this.storage.read<Notice>(
      `select * from $table where user_id = $1 and "offset" >= coalesce(($2::jsonb ->> partition)::bigint, 0) and at_ms >= $4
       order by max(at_ms) over (partition by partition order by "offset"), partition, "offset" limit $3`,
      [user, position, limit, fromMs],
    );
  }

  /** The position behind a user's newest notices. */
  async endOf(user: UserId): Promise<Offsets> {
    const rows = await this.storage.read<{ partition: string; next: number }>(
      'select partition, max("offset") + 1 as next from $table where user_id = $1 group by partition',
      [user],
    );
    return Object.fromEntries(rows.map(({ partition, next }) => [partition, next]));
  }

  /** Who has a notice between two positions of the log. */
  async recipients({ from, to }: OffsetRange): Promise<UserId[]> {
    const rows = await this.storage.query<{ user_id: UserId }>(
      `select distinct user_id from jsonb_each_text($2), lateral (
         select user_id from $table
         where partition = key collate "C" and "offset" >= coalesce(($1::jsonb ->> key)::bigint, 0) and "offset" < value::bigint
       ) as notices`,
      [from, to],
    );
    return rows.map((row) => row.user_id);
  }

  async missing(events: Events): Promise<string[]> {
    const notices = noticesOf(events);
    if (notices.length === 0) return [];
    const rows = await this.storage.query<Notice>(
      `select * from json_populate_recordset(null::$table, $1) as given
       where not exists (select from $table as stored
           where (stored.partition, stored."offset", stored.user_id) = (given.partition, given."offset", given.user_id))
         and not exists (select from requite.erasures where user_id in (given.user_id, given.other))`,
      [JSON.stringify(notices)],
    );
    return rows.map(
      ({ kind, user_id, partition, offset }) => `the ${kind} notice to ${user_id}, from ${partition} at ${offset}`,
    );
  }

  async forget(users: UserId[]): Promise<void> {
    await this.storage.query('delete from $table where user_id = any ($1)', [users]);
  }

  async sweep(erased: UserId[]): Promise<void> {
    if (erased.length === 0) return;
    await this.storage.query(
      'update $table set other = null where other = any ($1)',
      [erased],
      limits.maintenanceTimeoutMs,
    );
  }

  /**
   * Only a user's home region tells them anything, and not the history that came with them when they moved there. That is
   * judged when reading, since a home can change after a notice was written.
   */
  async #oursToTellFromMs(user: UserId): Promise<number | undefined> {
    const { region } = this.#stores.settings;
    if (!region) return 0;
    const profile = (await (await this.#stores.live(profiles)).load([user]))[0]?.profile;
    if ((profile?.home_region ?? region) !== region) return undefined;
    return profile?.home_since ? Date.parse(profile.home_since) : 0;
  }
}

/** Which events anyone is told of, and as what. */
const noticeKinds = {
  match_created: 'match',
  match_ended: 'unmatch',
  match_corrected: null,
  block: 'remove_card',
  unblock: null,
  unmatch: null,
  erase: null,
} as const satisfies Record<MatchEventType | BlockType, Notice['kind'] | null>;

/** An ending says nothing of its reason or author, so that a block can't be told from an unmatch. */
function noticesOf({ matches, blocks }: Events): Notice[] {
  const notices: Notice[] = [];
  for (const { type, partition, offset, user_a, user_b, match_id, occurred_at } of matches) {
    const kind = noticeKinds[type];
    if (!kind) continue;
    const name = partitionName('match-events', partition);
    const at_ms = Date.parse(occurred_at);
    const made = kind === 'match';
    notices.push(
      { partition: name, offset, match_id, at_ms, kind, user_id: user_a, other: made ? user_b : null },
      { partition: name, offset, match_id, at_ms, kind, user_id: user_b, other: made ? user_a : null },
    );
  }
  for (const { type, actor, target, atMs, partition, offset } of blocks) {
    const kind = noticeKinds[type as BlockType];
    if (!kind) continue;
    const place = { partition: partitionName('block-events', partition), offset };
    notices.push({ ...place, user_id: actor, kind, at_ms: atMs, other: target });
  }
  return notices;
}
