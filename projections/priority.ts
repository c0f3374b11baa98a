import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { limits } from '../stores/limits.ts';
import { lagOf } from '../stores/offsets.ts';
import { seenLately } from '../stores/postgres/processes.ts';
import { matcherPosition } from '../streams/matcher/matcher.ts';
import type { ReadSide } from './read-side.ts';

/** Whether matching or blocks are far behind, and at work on it. Nobody waits for a worker that is stopped or failing. */
export async function urgentWorkIsBehind(
  { db, shards, blocks }: Pick<ReadSide, 'db' | 'shards' | 'blocks'>,
  admin: KafkaAdmin,
): Promise<boolean> {
  const atWork = await db.query<{ name: string }>(
    `select distinct name from requite.workers where state in ('starting', 'active') and ${seenLately}`,
  );
  for (const { name, topics, checkpoints } of [matcherPosition(shards), blocks.position]) {
    if (!atWork.some((worker) => worker.name === name)) continue;
    if (lagOf(await checkpoints(), await admin.ends(topics)) > limits.lagPausesLowPriority) return true;
  }
  return false;
}
