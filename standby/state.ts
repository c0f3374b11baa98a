// Kafka says whether a standby was promoted. Each shard has a copy of that, for those who must ask often.

import { RequiteError } from '../schemas/errors.ts';
import { standbyTopic } from '../schemas/topics.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import type { Log } from '../stores/log.ts';
import { hasReached } from '../stores/offsets.ts';
import { moveCheckpoints, readCheckpoints } from '../stores/postgres/checkpoints.ts';
import { agreedNowMs } from '../stores/postgres/clock.ts';
import type { Sql } from '../stores/postgres/database.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { behindGate, followingMark, isFollowingSql } from '../streams/matcher/phase.ts';
import { beganAsStandby, readPromotion } from '../streams/standby-topic.ts';
import type { StandbyStatus } from '../streams/status.ts';
import { createTopics } from '../streams/topics/ensure-topics.ts';
import { copiedTopics } from './source.ts';

const marks = 'standby-marks';

/** Makes an empty namespace a standby, and brings the shards' marks in line with Kafka. Call it before any pair is settled. */
export async function prepareStandby(admin: KafkaAdmin, shards: Shards, log: Log): Promise<void> {
  if (!(await beganAsStandby(admin))) {
    const isEmpty = hasReached({}, await admin.ends(copiedTopics));
    // Another process may have begun just now.
    if (!isEmpty && !(await beganAsStandby(admin))) {
      const advice = 'A standby starts in an empty namespace, on servers of its own.';
      throw new RequiteError(
        'BAD_SETTING',
        `REQUITE_STANDBY_OF is set, but this namespace has events of its own. ${advice}`,
      );
    }
    await createTopics(admin, [standbyTopic], log);
  }
  await markShards(admin, shards);
}

/** Returns whether it was promoted. */
export async function markShards(admin: KafkaAdmin, shards: Shards): Promise<boolean> {
  const promotion = await readPromotion(admin);
  await shards.each((await shards.map()).members, async (db) => {
    if (!promotion) return moveCheckpoints(db, followingMark, { from: {}, to: { yes: 1 } });
    // The relay then loads the last of what was announced, and pairs wait until the matcher has the whole log.
    const release = `with ended as (delete from requite.checkpoints where worker = '${followingMark}' returning 1)
      update requite.engine set phase = 'unverified' where exists (select from ended)`;
    if (await isFollowing(db)) await behindGate(db, (sql) => sql.query(release));
    await moveCheckpoints(db, marks, { from: {}, to: { promoted_at_ms: promotion.promoted_at_ms } });
  });
  return promotion !== undefined;
}

async function isFollowing(sql: Sql): Promise<boolean> {
  return (await sql.query(`select where ${isFollowingSql}`)).length > 0;
}

/** Without the setting, its workers would take writes and announce nothing. */
export async function refuseIfUnpromoted(sql: Sql): Promise<void> {
  if (await isFollowing(sql))
    throw new RequiteError(
      'BAD_SETTING',
      'This namespace is a standby. Keep REQUITE_STANDBY_OF set until after `requite promote`.',
    );
}

export async function isPromoted(sql: Sql): Promise<boolean> {
  return 'promoted_at_ms' in (await readCheckpoints(sql, marks));
}

/** All that the region had at that time has been copied. */
export function noteCurrent(sql: Sql, atMs: number): Promise<void> {
  return moveCheckpoints(sql, marks, { from: {}, to: { current_at_ms: atMs } });
}

/** Until it has caught up once, its lag counts from here. */
export async function noteBegun(sql: Sql): Promise<void> {
  await sql.query(`insert into requite.checkpoints values ($1, 'current_at_ms', $2) on conflict do nothing`, [
    marks,
    await agreedNowMs(sql),
  ]);
}

export async function readStandbyStatus(sql: Sql, of: string): Promise<StandbyStatus> {
  const { promoted_at_ms: promotedAtMs, current_at_ms: currentAtMs } = await readCheckpoints(sql, marks);
  const lagSeconds = promotedAtMs || !currentAtMs ? null : Math.max(0, Date.now() - currentAtMs) / 1000;
  return { of, isPromoted: promotedAtMs !== undefined, lagSeconds };
}
