import { count } from '../engine/format.ts';
import { messageOf } from '../schemas/errors.ts';
import { sleep } from '../stores/timing.ts';
import type { Status } from '../streams/status.ts';
import { Progress } from './progress.ts';

/** Shows the lag shrinking while `work` goes on. */
export async function showCatchingUp(work: Promise<void>, status: () => Promise<Status>): Promise<void> {
  const progress = new Progress();
  const over = new AbortController();
  async function watch(): Promise<void> {
    for (let most = 1; !over.signal.aborted; await sleep(500, over.signal)) {
      try {
        const behind = (await status()).workers.filter(({ lag }) => lag > 0);
        const lag = behind.reduce((sum, worker) => sum + worker.lag, 0);
        most = Math.max(most, lag);
        const names = behind.map(({ name, state }) => (state === 'active' ? name : `${name} (${state})`));
        if (!over.signal.aborted) progress.show(() => `${count(lag)} to go: ${names.join(', ')}`, 1 - lag / most);
      } catch (error) {
        if (!over.signal.aborted) progress.show(() => `Waiting. ${messageOf(error)}`);
      }
    }
  }
  void watch();
  try {
    await work;
  } finally {
    over.abort();
    progress.end();
  }
}
