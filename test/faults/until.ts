import { setTimeout as sleep } from 'node:timers/promises';
import { limits } from './limits.ts';

/** Tries until it gets something truthy, through any errors. */
export async function until<T>(
  what: string,
  attempt: () => T | Promise<T>,
  patienceMs: number = limits.patienceMs,
): Promise<NonNullable<T>> {
  let cause: unknown;
  for (const deadline = Date.now() + patienceMs; Date.now() < deadline; await sleep(100)) {
    try {
      const result = await attempt();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
  }
  throw new Error(`Gave up waiting for ${what}.`, { cause });
}
