// An old profile leaves Kafka by compaction. That comes only within max.compaction.lag.ms, and never to a partition's newest
// segment, which ends only with a later write.

import { dayMs } from '../projections/limits.ts';
import { holdsProfiles, topicsOf } from '../schemas/topics.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { Transactor } from '../stores/kafka/transactor.ts';
import { limits } from '../stores/limits.ts';
import { sleep } from '../stores/timing.ts';
import { archiveLimits } from '../streams/archive/limits.ts';

const setting = 'max.compaction.lag.ms';
const { leastCompactionLagMs } = archiveLimits;

export function compactionLagMs(keepDays: number | undefined): number {
  const wantedMs = Math.round((keepDays ?? Number.POSITIVE_INFINITY) * dayMs);
  return Math.max(leastCompactionLagMs, Math.min(wantedMs, limits.profileCompactionMs));
}

export async function hastenCompaction(admin: KafkaAdmin, keepDays: number): Promise<void> {
  const wantedMs = compactionLagMs(keepDays);
  for (const [topic, config] of await admin.topicConfigs(topicsOf(admin.settings).filter(holdsProfiles))) {
    const lagMs = Number(config[setting]);
    // An operator's shorter time stays. Ours for 0 days would keep the cleaner busy for good.
    const isRight = lagMs === wantedMs || (lagMs < wantedMs && lagMs !== leastCompactionLagMs);
    if (!isRight) await admin.setTopicConfig(topic, setting, String(wantedMs));
    if (wantedMs === leastCompactionLagMs) await sleep(wantedMs * 1.5); // So that the newest segment is old enough to end.
    const transactor = await Transactor.open(admin, { group: 'archive-compaction', topic, partition: 0 }, topic);
    await transactor.markEveryPartition().finally(() => transactor.close());
  }
}
