import type { BlockType, MatchEventType } from '../../schemas/events.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { partitionName } from '../../stores/kafka/names.ts';
import { limits } from '../../stores/limits.ts';
import type { OffsetRange, Offsets } from '../../stores/offsets.ts';
import type { Events, LoggedEvent, LoggedMatchEvent } from '../../streams/codec/logged-events.ts';
import type { Model, Projection, Stores } from '../core/projection.ts';
import { Table } from '../core/table.ts';
import { dayMs, projectionLimits } from '../limits.ts';
import { profiles } from '../profiles/profiles.ts';

const definition = `
  create table $table (
    partition text collate "C", "offset" bigint, user_id text collate "C", kind text not null, at_ms bigint not null,
    match_id uuid, other text collate "C",
    stored_at_ms bigint,
    event_id text collate "C",
    primary key (partition, "offset", user_id)
  );
  create index on $table (user_id);
  create unique index on $table (user_id, other, kind, event_id) where event_id is not null;
  create index on $table (user_id, other, stored_at_ms, "offset")`;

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
  /** `reload` stands in for notices that were pruned. `unblock` is never told: it makes the next block news again. */
  kind: 'match' | 'unmatch' | 'remove_card' | 'reload' | 'unblock';
  at_ms: number;
  stored_at_ms: number;
  /** Of a block or an unblock, so that a repeat is stored once. */
  event_id?: string | null;
  match_id?: string | null;
  other?: string | null;
}

/** The kind of the user's last block or unblock of the same person before `notice`. */
const blockBefore = `(
  select kind from $table where (user_id, other) = (notice.user_id, notice.other) and kind in ('remove_card', 'unblock')
    and (stored_at_ms, "offset") < (notice.stored_at_ms, notice."offset")
  order by stored_at_ms desc, "offset" desc limit 1
)`;

const keptSinceMs = (nowMs: number): number => nowMs - projectionLimits.noticeKeptDays * dayMs;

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
         case when not exists (select from requite.erasures as erased where erased.user_id = other) then other end,
         stored_at_ms, event_id
       from json_populate_recordset(null::$table, $1) as given
       where not exists (select from requite.erasures as erased where erased.user_id = given.user_id)
       order by partition, "offset"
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
      `select * from $table as notice
       where user_id = $1 and "offset" >= coalesce(($2::jsonb ->> partition)::bigint, 0) and at_ms >= $4
         and kind <> 'unblock' and (kind <> 'remove_card' or ${blockBefore} is distinct from 'remove_card')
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

  /** Whether the user was told of a match in this span, with someone who has been purged since. */
  async hasMatchWithErased(user: UserId, fromMs: number, toMs: number): Promise<boolean> {
    const rows = await this.storage.read(
      `select from $table where user_id = $1 and other is null and kind = 'match' and at_ms between $2 and $3 limit 1`,
      [user, fromMs, toMs],
    );
    return rows.length > 0;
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
    const notices = noticesOf(events).filter(({ stored_at_ms }) => stored_at_ms >= keptSinceMs(Date.now()));
    if (notices.length === 0) return [];
    const rows = await this.storage.query<Notice>(
      `select * from json_populate_recordset(null::$table, $1) as given
       where not exists (select from $table as stored
           where (stored.partition, stored."offset", stored.user_id) = (given.partition, given."offset", given.user_id))
         and not exists (select from $table as stored
           where (stored.user_id, stored.other, stored.kind, stored.event_id) = (given.user_id, given.other, given.kind, given.event_id))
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

  async sweep(erased: UserId[], nowMs: number): Promise<void> {
    if (erased.length === 0) return this.#prune(keptSinceMs(nowMs));
    await this.storage.query(
      'update $table set other = null where other = any ($1)',
      [erased],
      limits.maintenanceTimeoutMs,
    );
  }

  /** Of what a user loses in a partition, the newest notice stays as a bare mark. Whoever is behind it has missed some. */
  async #prune(beforeMs: number): Promise<void> {
    await this.storage.query(
      `with marks as (
         select user_id, partition, max("offset") as "offset" from $table
         where stored_at_ms < $1 and kind <> 'unblock' group by 1, 2
       ), marked as (
         update $table set kind = 'reload', match_id = null, other = null, event_id = null
         where kind <> 'reload' and (user_id, partition, "offset") in (table marks)
       )
       delete from $table as old where stored_at_ms < $1 and not exists (
         select from marks where (user_id, partition, "offset") = (old.user_id, old.partition, old."offset")
       )`,
      [beforeMs],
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
  unblock: 'unblock',
  unmatch: null,
  ban: null,
  unban: null,
  erase: null,
} as const satisfies Record<MatchEventType | BlockType, Notice['kind'] | null>;

function noticesOf({ matches, blocks }: Events): Notice[] {
  return [...matches.flatMap(noticesOfMatch), ...blocks.flatMap(noticesOfBlock)];
}

/** An ending says nothing of its reason or author, so that a block can't be told from an unmatch. */
function noticesOfMatch(event: LoggedMatchEvent): Notice[] {
  const { type, offset, user_a, user_b, match_id } = event;
  const kind = noticeKinds[type];
  if (!kind || event.historical) return [];
  const partition = partitionName('match-events', event.partition);
  const both = {
    partition,
    offset,
    match_id,
    kind,
    at_ms: Date.parse(event.occurred_at),
    stored_at_ms: event.storedAtMs,
  };
  return [
    { ...both, user_id: user_a, other: kind === 'match' ? user_b : null },
    { ...both, user_id: user_b, other: kind === 'match' ? user_a : null },
  ];
}

/** A salvaged block is not told. Format 1 refused it, and a replay must tell no more than the upgrade did. */
function noticesOfBlock(event: LoggedEvent): Notice[] {
  const { type, actor, target, atMs, offset, id } = event;
  const kind = noticeKinds[type as BlockType];
  if (!kind || event.salvaged || event.historical) return [];
  const partition = partitionName('block-events', event.partition);
  return [
    {
      partition,
      offset,
      kind,
      user_id: actor,
      other: target,
      at_ms: atMs,
      stored_at_ms: event.storedAtMs ?? atMs,
      event_id: id,
    },
  ];
}
