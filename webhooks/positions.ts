// Where the two consumers that fill the queue stand. Likes have their own, since they are most of the log.

import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import type { Commits } from '../stores/offsets.ts';
import { moveCheckpoints, readCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { Database, Sql } from '../stores/postgres/database.ts';
import type { Settings } from '../stores/settings.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';

const likesName = 'webhook-likes';
/** A checkpoint under this name says that `like.received` was off, so that the others are out of date. */
const offMark = 'off';

/** Holds the region's bookmarks on a standby. The worker's own group has members there, and takes no commit from outside. */
export const mirrorGroupOf = (worker: string): string => `standby-${worker}`;

export function mainPosition(sql: Sql): WorkerPosition {
  return {
    name: 'webhooks',
    topics: ['match-events', 'block-events'],
    checkpoints: () => readCheckpoints(sql, 'webhooks'),
  };
}

export function likesPosition(sql: Sql): WorkerPosition {
  return { name: likesName, topics: ['swipe-events'], checkpoints: () => readCheckpoints(sql, likesName) };
}

export function sendsLikes({ webhookTypes }: Settings): boolean {
  return webhookTypes.includes('like.received');
}

/** None where no URL is set. */
export function webhookPositions(settings: Settings, sql: Sql): WorkerPosition[] {
  if (!settings.webhookUrl) return [];
  return sendsLikes(settings) ? [likesPosition(sql), mainPosition(sql)] : [mainPosition(sql)];
}

/** Call it before the engine counts as started: all that is published afterwards is then sent. */
export async function fixStartingPoints(admin: KafkaAdmin, db: Database): Promise<void> {
  const { settings } = admin;
  if (!settings.webhookUrl) return;
  if (!sendsLikes(settings)) await moveCheckpoints(db, likesName, { from: {}, to: { [offMark]: 1 } });
  for (const position of webhookPositions(settings, db)) await startAtEndIfNew(admin, db, position);
}

/** Returns the bookmarks that Kafka has. With neither those nor checkpoints, webhooks have just been turned on. */
export async function startAtEndIfNew(
  admin: KafkaAdmin,
  db: Database,
  { name, topics, checkpoints }: WorkerPosition,
): Promise<Commits> {
  const ends = await admin.ends(topics);
  const mirrored = admin.settings.standbyOf ? await admin.commitsOf(mirrorGroupOf(name), topics) : {};
  const commits = { ...mirrored, ...(await admin.commitsOf(name, topics)) };
  const stored = await checkpoints();
  const wasOff = offMark in stored;
  if (!wasOff && Object.keys({ ...commits, ...stored }).length > 0) return commits;

  await db.query(
    `with unmarked as (delete from requite.checkpoints where worker = $1 and partition = '${offMark}')
     insert into requite.checkpoints (worker, partition, next_offset) select $1, key, value::bigint from jsonb_each_text($2)
     on conflict (worker, partition) do update set next_offset = excluded.next_offset where $3`,
    [name, ends, wasOff],
  );
  return commits;
}
