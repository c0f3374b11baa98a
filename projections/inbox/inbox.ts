import { placesPerSource } from '../../schemas/sequence.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { OffsetRange, Offsets } from '../../stores/offsets.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { parseKey, userKey } from '../../stores/user-key.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import type { Model, Projection, Stores } from '../core/projection.ts';
import { Table } from '../core/table.ts';
import { dayMs, projectionLimits } from '../limits.ts';
import { profiles } from '../profiles/profiles.ts';
import type { NoticeRow } from './notice-rows.ts';
import { kindCodes, noticeOfRow, noticeTable, placeOf, positionAt, rowOfNotice, sourceSql } from './notice-rows.ts';
import type { Notice } from './notices.ts';
import { noticesOf } from './notices.ts';

/** What each user is told. A notice is named by its record's place in the log, which no rebuild changes. */
export const inbox: Projection<Inbox> = {
  name: 'inbox',
  version: 2,
  topics: ['match-events', 'block-events'],
  writtenAtOnce: [], // A reader that was given a later notice first would skip the earlier.
  model: (stores, { id }) => new Inbox(stores, id),
};

const { match, remove_card: block, unblock, reload } = kindCodes;

/** The kind of the user's last block or unblock of the same person before `notice`. */
const blockBefore = `(
  select kind from $table where (owner, other) = (notice.owner, notice.other) and event_id is not null
    and (stored_at_ms, position) < (notice.stored_at_ms, notice.position)
  order by stored_at_ms desc, position desc limit 1
)`;

const given = `json_to_recordset($rows) as given (
  owner bigint, position bigint, at_ms bigint, stored_at_ms bigint, other bigint, match_id uuid, kind "char",
  event_id text collate "C", user_id text collate "C", partner text collate "C"
)`;

const keptSinceMs = (nowMs: number): number => nowMs - projectionLimits.noticeKeptDays * dayMs;

export class Inbox implements Model {
  readonly storage: Table;
  readonly #stores: Pick<Stores, 'settings' | 'live' | 'names'>;

  constructor(stores: Pick<Stores, 'settings' | 'live' | 'names' | 'shards'>, id: string) {
    this.storage = new Table(stores, id, noticeTable);
    this.#stores = stores;
  }

  write(events: Events, range?: OffsetRange): Promise<void> {
    return this.store(noticesOf(events), range);
  }

  async store(notices: Notice[], range?: OffsetRange): Promise<void> {
    await this.#stores.names.add(notices.flatMap(({ other }) => other ?? []));
    await this.storage.write(
      `insert into $table select owner, position, at_ms, stored_at_ms, other, match_id, kind, event_id from ${given}
       where not exists (select from requite.erasures as erased where erased.user_id = given.user_id)
       order by position ${noticeTable.merge}`,
      notices.map(rowOfNotice),
      range,
    );
  }

  /** A user's notices from a position on, in the log's order per partition and otherwise roughly by time, a block before what it ends. */
  async since(user: UserId, from: Offsets, limit: number): Promise<Notice[]> {
    const fromMs = await this.#oursToTellFromMs(user);
    if (fromMs === undefined) return [];
    const starts = Object.entries(from).map(([name, offset]) => [
      positionAt(name, 0) / placesPerSource,
      positionAt(name, Math.min(offset, placesPerSource)),
    ]);
    const rows = await this.storage.read<NoticeRow>(
      user,
      `select position, at_ms, stored_at_ms, other::text, match_id, kind from $table as notice
       where owner = $1 and position >= coalesce(($2::jsonb ->> ${sourceSql}::text)::bigint, 0) and at_ms >= $4
         and kind <> '${unblock}' and (kind <> '${block}' or ${blockBefore} is distinct from '${block}')
       order by max(at_ms) over (partition by ${sourceSql} order by position), ${sourceSql} % 2 desc, position limit $3`,
      [userKey(user), Object.fromEntries(starts), limit, fromMs],
    );
    const names = await this.storage.namesOf(rows.flatMap(({ other }) => (other ? parseKey(other) : [])));
    return rows.map((row) => noticeOfRow(row, user, names));
  }

  /** The position behind a user's newest notices. */
  async endOf(user: UserId): Promise<Offsets> {
    const rows = await this.storage.read<{ last: number }>(
      user,
      `select max(position) as last from $table where owner = $1 group by ${sourceSql}`,
      [userKey(user)],
    );
    return Object.fromEntries(
      rows.map(({ last }) => placeOf(last)).map(({ partition, offset }) => [partition, offset + 1]),
    );
  }

  /** Whether the user was told of a match with the other in this span. */
  async hasMatchWith(user: UserId, other: UserId, fromMs: number, toMs: number): Promise<boolean> {
    const rows = await this.storage.read(
      user,
      `select from $table where owner = $1 and other = $2 and kind = '${match}' and at_ms between $3 and $4 limit 1`,
      [userKey(user), userKey(other), fromMs, toMs],
    );
    return rows.length > 0;
  }

  /** Who has a notice between two positions of the log. */
  async recipients({ from, to }: OffsetRange): Promise<UserKey[]> {
    const names = Object.keys(to);
    const rows = await this.storage.readAll<{ key: string }>(
      `select distinct owner::text as key from unnest($1::bigint[], $2::bigint[]) as span (first, behind),
       lateral (select owner from $table where position >= first and position < behind offset 0) as notices`,
      [names.map((name) => positionAt(name, from[name] ?? 0)), names.map((name) => positionAt(name, to[name]!))],
    );
    return rows.map(({ key }) => parseKey(key));
  }

  async missing(events: Events): Promise<string[]> {
    const notices = noticesOf(events).filter(({ stored_at_ms }) => stored_at_ms >= keptSinceMs(Date.now()));
    const rows = await this.storage.compare<NoticeRow & { user_id: UserId }>(
      `select position, kind, user_id from ${given}
       where not exists (select from $table as stored where (stored.owner, stored.position) = (given.owner, given.position))
         and not exists (select from $table as stored
           where (stored.owner, stored.other, stored.kind, stored.event_id) = (given.owner, given.other, given.kind, given.event_id))
         and not exists (select from requite.erasures where user_id in (given.user_id, given.partner))`,
      notices.map(rowOfNotice),
    );
    return rows
      .map((row) => noticeOfRow(row, row.user_id, new Map()))
      .map(
        ({ kind, user_id, partition, offset }) => `the ${kind} notice to ${user_id}, from ${partition} at ${offset}`,
      );
  }

  forget(users: UserId[]): Promise<void> {
    return this.storage.removeOwned(users);
  }

  /** Of what a user loses in a partition, the newest notice stays as a bare mark. Whoever is behind it has missed some. */
  sweep(nowMs: number): Promise<void> {
    return this.storage.everywhere(
      `with marks as (
         select owner, max(position) as position from $table where stored_at_ms < $1 and kind <> '${unblock}' group by owner, ${sourceSql}
       ), marked as (
         update $table set kind = '${reload}', match_id = null, other = null, event_id = null
         where kind <> '${reload}' and (owner, position) in (table marks)
       )
       delete from $table as old where stored_at_ms < $1
         and not exists (select from marks where (owner, position) = (old.owner, old.position))`,
      [keptSinceMs(nowMs)],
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
