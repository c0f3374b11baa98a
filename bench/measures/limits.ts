import type { PairEvent } from '../../schemas/pair-event.ts';
import { copyEvents } from '../../streams/matcher/pair-events.ts';
import { type Bench, secondsSince } from '../measure.ts';
import { keepOnlySwipes } from '../servers.ts';
import { backlogSwipes, withBacklog } from './drain.ts';

/** What the matcher can't beat: reading and decoding alone, and a COPY of the same likes alone. Both in swipes a second. */
export function limits({ servers, runs, scale, record }: Bench): Promise<void> {
  return withBacklog(servers, 'uniform', backlogSwipes * scale, async ({ connections, swipes }) => {
    const range = { from: {}, to: await connections.admin.ends(['swipe-events']) };
    const batches: PairEvent[][] = [];
    for (let run = 0; run < runs; run++) {
      const startMs = performance.now();
      let read = 0;
      for await (const { count } of connections.eventLog.replay('bench', range, false)) read += count;
      record('reading', { perSecond: read / secondsSince(startMs) });
    }
    for await (const batch of connections.eventLog.replay('bench', range, false)) batches.push(batch.swipes);
    for (let run = 0; run < runs; run++) {
      await keepOnlySwipes(connections);
      const map = await connections.shards.reload();
      const startMs = performance.now();
      for (const likes of batches) await copyEvents(connections.db, map, likes);
      record('copying', { perSecond: swipes / secondsSince(startMs) });
    }
  });
}
