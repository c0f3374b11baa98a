import { limits } from '../../limits.ts';
import type { Offsets } from '../../offsets.ts';
import { sleep } from '../../timing.ts';
import { moveCheckpoints } from '../checkpoints.ts';
import type { Shards } from './shards.ts';

/** Notes what `Arrears` reads, for one outage. What it returns is called before each batch, with the batch's end. */
export function owing(shards: Shards, worker: string): (to: Offsets) => Promise<void> {
  let isKnown = false;
  return async (to) => {
    const { members, away } = await shards.map();
    await shards.each(members, async (db) => {
      for (const shard of away) await moveCheckpoints(db, `${worker}_owed_${shard}`, { from: {}, to });
    });
    // Until every reader that has found those shards in order has looked again.
    if (!isKnown && away.length > 0) await sleep(limits.arrearsCacheMs);
    isKnown = true;
  };
}
