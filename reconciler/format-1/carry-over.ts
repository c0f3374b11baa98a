// Format 1 kept its projections' tables on shard 0. Their rows go to their users' shards, in today's versions, so that they
// serve at once. Nothing else may be running. Every step can be repeated.

import { dropEditions } from '../../projections/core/drop-editions.ts';
import { editionId } from '../../projections/core/edition-table.ts';
import type { Editions } from '../../projections/core/editions.ts';
import type { Model } from '../../projections/core/projection.ts';
import type { Notice } from '../../projections/inbox/notices.ts';
import type { PairVersion } from '../../projections/matches/matches.ts';
import type { StoredProfile } from '../../projections/profiles/stored-profile.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import type { SeenOptions } from '../../projections/seen/seen.ts';
import { pairOfMatch } from '../../schemas/pair.ts';
import { basisOf } from '../../schemas/profile-version.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { hasReached } from '../../stores/offsets.ts';
import { readCheckpoints } from '../../stores/postgres/checkpoints.ts';
import type { LoggedEvent } from '../../streams/codec/logged-events.ts';
import { noEvents } from '../../streams/codec/logged-events.ts';
import type { EventLog } from '../../streams/event-log.ts';
import { hasFilters, keepHistory, keepLikers } from './log-gaps.ts';
import { pagesOfTable } from './pages.ts';
import { retagKeys } from './retag.ts';

type Stores = Pick<
  ReadSide,
  'shards' | 'db' | 'redis' | 'erased' | 'editionTable' | 'profiles' | 'blocks' | 'matches' | 'inbox' | 'seen' | 'likes'
>;

interface OldMatch {
  user_a: UserId;
  user_b: UserId;
  version: number;
  match_id: string | null;
  matched_at_ms: number;
}

export async function carryOver(eventLog: EventLog, stores: Stores): Promise<void> {
  const { profiles, blocks, matches, inbox, seen, likes } = stores;
  await retagKeys(stores.redis);

  await carryTable(stores, profiles, ['user_id'], (model, rows: StoredProfile[]) =>
    model.store(rows.map((row) => ({ ...row, basis: row.profile && basisOf(row.version) }))),
  );
  await carryTable(stores, blocks, ['actor', 'target', 'type', 'id'], (model, rows: LoggedEvent[]) =>
    model.write({ ...noEvents(), blocks: rows }),
  );
  await carryTable(stores, matches, ['user_a', 'user_b'], (model, rows: OldMatch[]) =>
    model.store(rows.map(versionOfRow)),
  );
  // The notices of blocks are written anew from the log, with what they lacked.
  await carryTable(stores, inbox, ['partition', 'offset', 'user_id'], (model, rows: Notice[]) =>
    model.store(rows.filter(({ kind }) => kind !== 'remove_card').map((row) => ({ ...row, stored_at_ms: row.at_ms }))),
  );

  // The workers fill these two from the log. Only what that has lost is taken from the old stores.
  const starts = await eventLog.admin.starts(seen.projection.topics);
  const hasGaps = !hasReached({}, starts);
  await replace(stores, likes, null, async (model) => hasGaps && keepLikers(stores, model, starts));
  const hasFormat1Filters = hasGaps && (await hasFilters(stores.redis));
  const options: SeenOptions | null = hasFormat1Filters ? { hasFormat1Filters } : null;
  await replace(stores, seen, options, async (model, oldId) => hasGaps && keepHistory(stores, model, oldId, starts));

  const replaced = [profiles, blocks, matches, inbox, seen, likes].map(({ projection }) => projection.name);
  await dropEditions(stores, ({ projection, version }) => version === 1 && replaced.includes(projection));
}

function carryTable<M extends Model, Row>(
  stores: Stores,
  editions: Editions<M>,
  key: string[],
  store: (model: M, rows: Row[]) => Promise<void>,
): Promise<void> {
  const { db } = stores;
  return replace(stores, editions, null, async (model, oldId) => {
    const tables = await db.query('select from pg_tables where schemaname = $1 and tablename = $2', [db.schema, oldId]);
    if (tables.length === 0) return;
    for await (const rows of pagesOfTable<Row>(db, oldId, key)) await store(model, rows);
    const { ready, ...reached } = await readCheckpoints(db, oldId);
    await model.write(noEvents(), { from: {}, to: reached });
    if (ready) await model.storage.markReady(reached);
  });
}

/** Fills an edition of today's version, and lists it in the place of format 1's. */
async function replace<M extends Model>(
  { editionTable }: Stores,
  editions: Editions<M>,
  options: unknown,
  fill: (model: M, oldId: string) => Promise<unknown>,
): Promise<void> {
  editions.refresh();
  const old = await editions.liveRow();
  if (old.version !== 1) return;
  const next = { ...old, version: editions.projection.version, options };
  const model = editions.modelOf(next);
  await model.storage.open();
  await fill(model, editionId(old));
  await editionTable.replaceLive(old, next);
}

function versionOfRow({ version, match_id: id, matched_at_ms: atMs, ...users }: OldMatch): PairVersion {
  return { pair: pairOfMatch(users), version, match: id ? { id, atMs } : undefined };
}
