// Whether a shard can be trusted. It is 'unverified' until it has been compared with match-events, 'replaying'
// until it holds the log as it then stood, and 'live' after that. Pairs are settled only while it is live.
// A shard that is being added is 'joining' until the switch.

import type { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { hasReached, type Offsets } from '../../stores/offsets.ts';
import { readCheckpoints } from '../../stores/postgres/checkpoints.ts';
import type { Database, Sql } from '../../stores/postgres/database.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';

export type Phase = 'unverified' | 'replaying' | 'live' | 'joining';

/** Every settling holds this lock shared, so whoever holds it alone knows that none is under way. */
export const gateLock = -1;

/** A checkpoint under this name marks the shard of a standby that has not been promoted. */
export const followingMark = 'standby-following';
export const isFollowingSql = `exists (select from requite.checkpoints where worker = '${followingMark}')`;

export function behindGate<T>(db: Database, work: (sql: Sql) => Promise<T>): Promise<T> {
  return db.transaction(async (sql) => {
    await sql.query(`select pg_advisory_xact_lock(${db.lockSpace}, ${gateLock})`);
    return work(sql);
  });
}

/** That of the serving shard which is furthest from live. */
export async function readPhase(shards: Shards): Promise<Phase> {
  return worstPhase(await shards.each((await shards.map()).serving, phaseOf));
}

export function worstPhase(phases: Phase[]): Phase {
  return (['unverified', 'joining', 'replaying'] as const).find((phase) => phases.includes(phase)) ?? 'live';
}

export async function phaseOf(sql: Sql): Promise<Phase> {
  const [state] = await sql.query<{ phase: Phase }>('select phase from requite.engine_state');
  return state!.phase;
}

/** Has the relay compare the database with match-events before anything more is settled or sent. */
export async function distrust(db: Database): Promise<void> {
  await behindGate(db, (sql) => sql.query(`update requite.engine set phase = 'unverified'`));
}

/** A new database needs no relay to vouch for it if nothing was ever announced. */
export async function trustIfNew(db: Database, admin: KafkaAdmin): Promise<void> {
  if ((await db.query(`select from requite.engine where identity = ''`)).length === 0) return;
  if (!hasReached({}, await admin.ends(['match-events']))) return;
  // The blocks come first, or a backlog of likes could match people who have blocked each other since.
  const targets = await admin.ends(['block-events']);
  await db.query(
    `update requite.engine set identity = requite.identity(), phase = $1, replay_targets = $2 where identity = ''`,
    [hasReached({}, targets) ? 'live' : 'replaying', targets],
  );
}

/** Ends a replay that has reached its targets. Returns whether the database is live and has pairs waiting to settle. */
export async function advancePhase(db: Database): Promise<boolean> {
  const [state] = await db.query<{ phase: Phase; generation: string; targets: Offsets; waiting: boolean }>(
    `select phase, generation, replay_targets as targets, exists (select from requite.unsettled) as waiting
     from requite.engine_state`,
  );
  const { phase, generation, targets, waiting } = state!;
  if (phase !== 'replaying') return phase === 'live' && waiting;
  if (!hasReached(await readCheckpoints(db, 'matcher'), targets)) return false;
  const turned = await behindGate(db, (sql) =>
    sql.query(`update requite.engine set phase = 'live' where phase = 'replaying' and generation = $1 returning 1`, [
      generation,
    ]),
  );
  return turned.length > 0;
}
