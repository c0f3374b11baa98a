import { startOneOffEngine } from '../../engine/engine.ts';
import { ringKey } from '../../projections/feed/placement/ring-key.ts';
import type { Log } from '../../stores/log.ts';
import type { Settings } from '../../stores/settings.ts';
import { whenAborted } from '../../stores/timing.ts';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { engineBackend } from './engine-backend.ts';
import { withThrowAwayNamespace } from './namespace.ts';
import { type Outcome, play } from './play.ts';
import type { Population } from './population.ts';

export interface Watcher {
  log: Log;
  signal: AbortSignal;
  onRound(done: number): void;
}

/** Plays some days against a new engine, with the ranker that the settings name. */
export function simulate(
  given: Settings,
  population: Population,
  days: number,
  { log, signal, onRound }: Watcher,
): Promise<Outcome> {
  // The clock stands still within a day, so a card that was served and not swiped comes back on the next.
  return withThrowAwayNamespace({ ...given, feedRepeatMinutes: 23 * 60 }, log, async (connections) => {
    await ringKey(connections.redis, `simulation ${population.seed}`); // The ring's order decides who meets whom.
    const engine = await startOneOffEngine(connections.settings, { roles: ['matcher', 'relay', 'projections'], log });
    const caughtUp = async (): Promise<void> => {
      await Promise.race([engine.caughtUp(), engine.done, whenAborted(signal)]);
      signal.throwIfAborted();
    };
    try {
      const publisher = await createPublisher(connections.settings, log);
      try {
        const backend = engineBackend(connections.readSide, publisher, caughtUp);
        return await play(population, backend, { days, onRound });
      } finally {
        await publisher.close();
      }
    } finally {
      await engine.stop();
    }
  });
}
