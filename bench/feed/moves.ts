import type { Connections } from '../../engine/connections.ts';
import { sleep } from '../../stores/timing.ts';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { atRate, type Run } from '../load.ts';
import { idOf, profileOf } from './population.ts';

export const watcher = 'watcher';
export const movesPerSecond = 10;
const island = { lat: -27.12, lng: -109.35 };
const open = { seeking: [], age_min: 18, age_max: 99, location: island };

/**
 * Moves users to an island, by Kafka, which is the slower way in, and times how soon each is in the feed of someone who
 * watches there. A move that takes over 30 seconds fails.
 */
export async function timeMoves(
  { settings }: Connections,
  lastUser: number,
  seconds: number,
  watch: () => Promise<string>,
): Promise<Run> {
  const publisher = await createPublisher(settings);
  const arrived = new Set<string>();
  await publisher.publish({ ...profileOf(0), ...open, type: 'profile', user_id: watcher });
  let watching = true;
  const watched = (async () => {
    for (; watching; await sleep(100)) {
      const { profiles } = JSON.parse(await watch().catch(() => '{"profiles":[]}'));
      for (const { id } of profiles) arrived.add(id);
    }
  })();
  const run = await atRate(movesPerSecond, seconds, async (turn) => {
    const endMs = performance.now() + 30_000;
    await publisher.publish({ ...profileOf(lastUser - turn), ...open, type: 'profile' });
    while (!arrived.has(idOf(lastUser - turn))) {
      if (performance.now() > endMs) throw new Error('A move did not show.');
      await sleep(20);
    }
  });
  watching = false;
  await Promise.all([watched, publisher.close()]);
  return run;
}
