import type { MatchEvent } from '../../schemas/events.ts';
import type { Pair } from '../../schemas/pair.ts';
import { pairOfMatch } from '../../schemas/pair.ts';
import type { Match } from '../../schemas/pair-rule.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { parseKey, userKey } from '../../stores/user-key.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import type { Settled } from '../../streams/matcher/settle.ts';
import type { Names } from '../core/names.ts';
import type { Model, Projection, Stores } from '../core/projection.ts';
import type { TableDefinition } from '../core/table.ts';
import { Table } from '../core/table.ts';

/** A match has a row for each of its two people. */
const matchTable: TableDefinition = {
  create: `
    create table $table (
      owner bigint, other bigint, matched_at_ms bigint, match_id uuid, version integer not null,
      primary key (owner, other)
    );
    create index on $table (owner, matched_at_ms) where match_id is not null`,
  merge: `on conflict (owner, other) do update
    set version = excluded.version, match_id = excluded.match_id, matched_at_ms = excluded.matched_at_ms
    where excluded.version >= stored.version`,
};

/** Each user's matches, newest first. */
export const matches: Projection<Matches> = {
  name: 'matches',
  version: 2,
  topics: ['match-events'],
  ownsDeadLetters: ['match-events'],
  model: (stores, { id }) => new Matches(stores, id),
};

export interface MatchRow {
  /** Undefined once they have been purged. */
  other: UserId | undefined;
  id: string;
  atMs: number;
}

/** What was announced of a pair. */
export interface PairVersion {
  pair: Pair;
  version: number;
  match: Match | undefined;
}

const newestGiven = `
  select distinct on (owner, other) * from json_to_recordset($rows)
    as given (owner bigint, other bigint, matched_at_ms bigint, match_id uuid, version integer, user_id text collate "C", partner text)
  where not exists (select from requite.erasures as erased where erased.user_id = given.user_id)
  order by owner, other, version desc`;

export class Matches implements Model {
  readonly storage: Table;
  readonly #names: Names;

  constructor(stores: Pick<Stores, 'shards' | 'names'>, id: string) {
    this.storage = new Table(stores, id, matchTable);
    this.#names = stores.names;
  }

  write({ matches }: Events, range?: OffsetRange): Promise<void> {
    return this.store(matches.map(versionOfEvent), range);
  }

  store(versions: PairVersion[], range?: OffsetRange): Promise<void> {
    const text = `insert into $table as stored
      select owner, other, matched_at_ms, match_id, version from (${newestGiven}) as given ${matchTable.merge}`;
    return this.#write(text, versions, range);
  }

  /**
   * Shows matches before the relay has sent them. It leaves the version alone, so the log has the last word even if a
   * recovery takes them back. Ended matches need no writing: the reader checks each against the pair rule.
   */
  writeAhead(settled: Settled[]): Promise<void> {
    return this.#write(
      prepared(`with given as (${newestGiven})
       insert into $table as stored select owner, other, matched_at_ms, match_id, 0 from given
       on conflict (owner, other) do update set match_id = excluded.match_id, matched_at_ms = excluded.matched_at_ms
       where stored.version < (select version from given where (owner, other) = (stored.owner, stored.other))`),
      settled.flatMap(({ pair, state: { match }, version }) => (match ? { pair, match, version } : [])),
    );
  }

  /** The matches that sort before a time and id, newest first. */
  async before(user: UserId, atMs: number, id: string, limit: number): Promise<MatchRow[]> {
    const rows = await this.storage.read<{ key: string; id: string; atMs: number }>(
      user,
      `select other::text as key, match_id as id, matched_at_ms as "atMs" from $table
       where owner = $1 and match_id is not null and matched_at_ms <= $2 and (matched_at_ms, match_id) < ($2, $3)
       order by 3 desc, 2 desc limit $4`,
      [userKey(user), atMs, id, limit],
    );
    const names = await this.storage.namesOf(rows.map(({ key }) => parseKey(key)));
    return rows.map(({ key, ...match }) => ({ ...match, other: names.get(parseKey(key)) }));
  }

  async missing({ matches }: Events): Promise<string[]> {
    const rows = await this.storage.compare<{ user_id: UserId; partner: UserId; version: number }>(
      `select user_id, partner, given.version from (${newestGiven}) as given left join $table as stored using (owner, other)
       where not exists (select from requite.erasures as erased where erased.user_id = partner)
         and (stored.version is null or stored.version < given.version
           or (stored.version = given.version and given.match_id is not null and stored.match_id is null))`,
      matches.map(versionOfEvent).flatMap(rowsOf),
    );
    const described = rows.map(
      ({ user_id, partner, version }) => `version ${version} of ${[user_id, partner].sort().join(' and ')}`,
    );
    return [...new Set(described)];
  }

  forget(users: UserId[]): Promise<void> {
    return this.storage.removeOwned(users);
  }

  async #write(text: string, versions: PairVersion[], range?: OffsetRange): Promise<void> {
    await this.#names.add(versions.flatMap(({ pair }) => [pair.a, pair.b]));
    await this.storage.write(text, versions.flatMap(rowsOf), range);
  }
}

function versionOfEvent(event: MatchEvent): PairVersion {
  const { type, version, match_id, occurred_at } = event;
  return {
    pair: pairOfMatch(event),
    version,
    match: type === 'match_ended' ? undefined : { id: match_id, atMs: Date.parse(occurred_at) },
  };
}

function rowsOf({ pair: { a, b }, version, match }: PairVersion): { owner: UserKey }[] {
  return [[a, b] as const, [b, a] as const].map(([user_id, partner]) => ({
    owner: userKey(user_id),
    other: String(userKey(partner)),
    user_id,
    partner,
    version,
    match_id: match?.id,
    matched_at_ms: match?.atMs,
  }));
}
