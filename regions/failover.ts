// A region whose entry names a standby is looked for there, once that says it was promoted.

import { hash } from 'node:crypto';
import { KafkaAdmin } from '../stores/kafka/admin.ts';
import { moveCheckpoints, readCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { Sql } from '../stores/postgres/database.ts';
import type { Settings } from '../stores/settings.ts';
import { sleep, withDeadline } from '../stores/timing.ts';
import { readPromotion } from '../streams/standby-topic.ts';
import { regionLimits } from './limits.ts';
import type { Region } from './region-map.ts';

const marks = 'region-failovers';

/** By its standby's place, so that the mark says nothing of the next standby. */
function markOf({ name, standby }: Region): string {
  return `${name} ${hash('sha256', JSON.stringify([standby!.outbound.kafkaBrokers, standby!.outbound.namespace])).slice(0, 16)}`;
}

/** The region at the addresses where it now is, as far as this one knows. */
export async function whereNow(sql: Sql, region: Region): Promise<Region> {
  if (!region.standby || !(markOf(region) in (await readCheckpoints(sql, marks)))) return region;
  return { ...region, ...region.standby, standby: undefined };
}

/** Resolves when the signal fires, or when the standby was promoted and that is noted. */
export async function untilFailover(sql: Sql, settings: Settings, region: Region, signal: AbortSignal): Promise<void> {
  const standby = new KafkaAdmin({ ...settings, ...region.standby!.outbound });
  try {
    for (; !signal.aborted; await sleep(regionLimits.failoverCheckMs, signal)) {
      const promotion = await withDeadline(readPromotion(standby), regionLimits.failoverCheckMs * 5, 'It').catch(
        () => undefined,
      );
      if (promotion)
        return await moveCheckpoints(sql, marks, { from: {}, to: { [markOf(region)]: promotion.promoted_at_ms } });
    }
  } finally {
    standby.close();
  }
}
