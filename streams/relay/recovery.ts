// After a restore, a promotion or a wipe, match-events knows more than the database. Each step can be repeated.

import { type Pair, pairOfMatch } from '../../schemas/pair.ts';
import { hasReached, type Offsets } from '../../stores/offsets.ts';
import { moveCheckpoints, readCheckpoints } from '../../stores/postgres/checkpoints.ts';
import type { Database, Sql } from '../../stores/postgres/database.ts';
import { storeMap } from '../../stores/postgres/shards/set-up.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import type { LoggedMatchEvent } from '../codec/logged-events.ts';
import type { Assignment } from '../consumer/worker.ts';
import type { EventLog } from '../event-log.ts';
import { bucketOfPair } from '../matcher/event-keys.ts';
import { behindGate } from '../matcher/phase.ts';
import { settleLater } from '../matcher/settle.ts';
import { replaced } from './outbox.ts';

/** Makes a shard agree with what was announced, up to the relay's `position`. The matcher then replays. */
export async function recover(
  shards: Shards,
  eventLog: EventLog,
  shard: number,
  token: string,
  position: number,
  assignment: Assignment,
): Promise<void> {
  const { admin, log } = eventLog;
  const db = shards.primary(shard);
  const map = await shards.reload();
  log.warn(
    { shard },
    'The database is new, restored or promoted. Loading what was announced; matching waits for the replay.',
  );
  const identity = await behindGate(db, async (sql) => {
    // From before it had joined, a shard's checkpoints vouch for less than it now owns.
    await sql.query(
      `delete from requite.checkpoints where exists (select from requite.engine where phase = 'joining')`,
    );
    await storeMap(sql, shard, map);
    const [engine] = await sql.query<{ identity: string }>(
      `update requite.engine set phase = 'unverified', generation = gen_random_uuid() where relay_token = $1
       returning requite.identity() as identity`,
      [token],
    );
    if (!engine) throw replaced();
    await takeBackOutbox(sql);
    return engine.identity;
  });
  await loadAnnounced(db, eventLog, (pair) => map.ownerOf(bucketOfPair(pair)) === shard, { identity, assignment });
  if (assignment.signal.aborted) return;
  const started = await db.query(
    `update requite.engine set phase = 'replaying', identity = $2, last_batch = $3, replay_targets = $4
     where relay_token = $1 and requite.identity() = $2 returning 1`,
    [token, identity, position, await admin.ends(['swipe-events', 'block-events'])],
  );
  if (started.length === 0) throw replaced();
}

/** The lost history may have sent other events under the same versions, so each pair goes back to before its rows. */
async function takeBackOutbox(sql: Sql): Promise<void> {
  await sql.query(
    `with dropped as (delete from requite.outbox returning *),
     first as (select distinct on (user_a, user_b) * from dropped order by user_a, user_b, version),
     noted as (insert into requite.unsettled (user_a, user_b) select user_a, user_b from first)
     update requite.pairs as pair
     set version = first.version - 1, matched_at_ms = previous_matched_at_ms,
       match_id = case when previous_matched_at_ms is not null then first.match_id end
     from first where pair.user_a = first.user_a and pair.user_b = first.user_b`,
  );
}

/**
 * Stores what match-events says of some pairs, from where the shard left off to the log's end. In a `recovery` they are
 * settled again afterwards, since the shard may have lost later changes.
 */
export async function loadAnnounced(
  db: Database,
  eventLog: EventLog,
  isWanted: (pair: Pair) => boolean,
  recovery?: { identity: string; assignment: Assignment },
): Promise<void> {
  const to = await eventLog.admin.ends(['match-events']);
  const from = await readCheckpoints(db, 'relay');
  await markIfFromArchive(db, eventLog, from);
  for await (const batch of eventLog.replay('relay', { from, to })) {
    if (recovery?.assignment.signal.aborted) return;
    const matches = batch.matches.filter((one) => isWanted(pairOfMatch(one)));
    await db.transaction(async (sql) => {
      await storeAnnounced(sql, matches);
      if (recovery) await settleLater(sql, matches.map(pairOfMatch));
      await moveCheckpoints(sql, 'relay', batch, { identity: recovery?.identity });
    });

    recovery?.assignment.progress(0);
  }
  await forgetErasedMatches(db, eventLog, from, recovery?.assignment);
}

const archiveMark = 'relay-read-archive';

/** A load that is broken off goes on from its checkpoints, and must still know that it has read the archive. */
async function markIfFromArchive(db: Database, { admin }: EventLog, from: Offsets): Promise<boolean> {
  if (!admin.settings.archiveUrl) return false;
  if (!hasReached(from, await admin.starts(['match-events'])))
    await moveCheckpoints(db, archiveMark, { from: {}, to: { yes: 1 } });
  return 'yes' in (await readCheckpoints(db, archiveMark));
}

/**
 * The archive drops an erased user's match events, so their match may seem to stand although its end was announced. It
 * says for which erasures that can be so, and those matches are forgotten here, or their end would be announced again.
 */
async function forgetErasedMatches(
  db: Database,
  eventLog: EventLog,
  from: Offsets,
  assignment?: Assignment,
): Promise<void> {
  if (!(await markIfFromArchive(db, eventLog, from))) return;
  const to = await eventLog.withArchive((archive) => archive.announcedErasures());
  for await (const { blocks } of eventLog.replay('relay', { from: {}, to })) {
    if (assignment?.signal.aborted) return;
    const erased = blocks.filter(({ type }) => type === 'erase').map(({ target }) => target);
    await db.query('delete from requite.pairs where user_a = any ($1) or user_b = any ($1)', [erased]);
    assignment?.progress(0);
  }
  await db.query('delete from requite.checkpoints where worker = $1', [archiveMark]);
}

export async function storeAnnounced(sql: Sql, events: readonly LoggedMatchEvent[]): Promise<void> {
  const rows = events.map(({ type, user_a, user_b, version, match_id, occurred_at }) =>
    type === 'match_ended'
      ? { user_a, user_b, version }
      : { user_a, user_b, version, match_id, matched_at_ms: Date.parse(occurred_at) },
  );
  await sql.query(
    `insert into requite.pairs as stored (user_a, user_b, version, match_id, matched_at_ms)
     select distinct on (user_a, user_b) user_a, user_b, version, match_id, matched_at_ms
     from json_populate_recordset(null::requite.pairs, $1) order by user_a, user_b, version desc
     on conflict (user_a, user_b) do update
       set version = excluded.version, match_id = excluded.match_id, matched_at_ms = excluded.matched_at_ms
       where excluded.version >= stored.version`,
    [JSON.stringify(rows)],
  );
}
