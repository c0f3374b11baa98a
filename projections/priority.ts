import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { limits } from '../stores/limits.ts';
import { lagOf } from '../stores/offsets.ts';
import { matcherCheckpoints } from '../streams/matcher/checkpoints.ts';
import { blocks } from './blocks/blocks.ts';
import type { Catalog } from './core/catalog.ts';

/** Whether matching or blocks are far behind, and at work on it. Nobody waits for a worker that is stopped or failing. */
export async function urgentWorkIsBehind(catalog: Catalog, admin: KafkaAdmin): Promise<boolean> {
  const { db, shards } = catalog.stores;
  const atWork = await db.query<{ name: string }>(
    `select distinct name from requite.workers
     where name in ('matcher', 'blocks') and state in ('starting', 'active') and seen_at > now() - $1 * interval '1 ms'`,
    [limits.workerGoneMs],
  );
  for (const { name } of atWork) {
    const lag =
      name === 'matcher'
        ? lagOf(await matcherCheckpoints(shards), await admin.ends(['swipe-events', 'block-events']))
        : lagOf(await (await catalog.live(blocks)).storage.checkpoints(), await admin.ends(blocks.topics));
    if (lag > limits.lagPausesLowPriority) return true;
  }
  return false;
}
