import { replay } from '../../reconciler/replay.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import { copyEvents } from '../../streams/matcher/pair-events.ts';
import { type Bench, secondsSince } from '../measure.ts';
import { keepOnlySwipes } from '../servers.ts';
import { backlogSwipes, withBacklog } from './drain.ts';

/** What the matcher can't beat: reading and decoding alone, and a COPY of the same likes alone. Both in swipes a second. */
export function limits({ servers, runs, scale, record }: Bench): Promise<void> {
  return withBacklog(servers, 'uniform', backlogSwipes * scale, async ({ context, swipes }) => {
    const range = { from: {}, to: await context.admin.ends(['swipe-events']) };
    const batches: PairEvent[][] = [];
    for (let run = 0; run < runs; run++) {
      const startMs = performance.now();
      let read = 0;
      for await (const { count } of replay(context, 'bench', range, false)) read += count;
      record('reading', { perSecond: read / secondsSince(startMs) });
    }
    for await (const batch of replay(context, 'bench', range, false)) batches.push(batch.swipes);
    for (let run = 0; run < runs; run++) {
      await keepOnlySwipes(context);
      const map = await context.shards.reload();
      const startMs = performance.now();
      for (const likes of batches) await copyEvents(context.db, map, likes);
      record('copying', { perSecond: swipes / secondsSince(startMs) });
    }
  });
}
