import { setTimeout as delay } from 'node:timers/promises';
import { RequiteError } from '../schemas/errors.ts';
import { limits } from './limits.ts';

/** Waits, but returns early, without an error, when the signal fires. */
export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  await delay(ms, undefined, { signal }).catch(() => {});
}

/** Asks again and again, ever less eagerly, until something holds. It throws when the signal fires. */
export async function until(holds: () => Promise<boolean>, signal?: AbortSignal): Promise<void> {
  for (let waitMs = 5; ; waitMs = Math.min(waitMs * 1.5, 100)) {
    signal?.throwIfAborted();
    if (await holds()) return;
    await sleep(waitMs, signal);
  }
}

/** Doubles with each failure. Half of it is random, so that workers that failed together don't return together. */
export function backoffMs(failures: number): number {
  return Math.min(limits.retryFirstMs * 2 ** (failures - 1), limits.retryMaxMs) * (0.5 + Math.random() / 2);
}

/** Stops waiting for `work` after a time. The work itself goes on. */
export async function withDeadline<T>(work: Promise<T>, ms: number, who: string): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new RequiteError('UNAVAILABLE', `${who} did not answer within ${ms} ms.`)), ms);
  });
  try {
    return await Promise.race([work, deadline]);
  } finally {
    clearTimeout(timer);
  }
}

export function whenAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => (signal.aborted ? resolve() : signal.addEventListener('abort', () => resolve())));
}

/** Keeps the beginnings of some work at least a given time apart. */
export class Pace {
  readonly #everyMs: number;
  #nextAtMs = 0;

  constructor(everyMs: number) {
    this.#everyMs = everyMs;
  }

  get waitMs(): number {
    return Math.max(0, this.#nextAtMs - performance.now());
  }

  async ready(signal?: AbortSignal): Promise<void> {
    if (this.waitMs >= 1) await sleep(this.waitMs, signal);
  }

  begin(): void {
    this.#nextAtMs = performance.now() + this.#everyMs;
  }
}

/** `AbortSignal.any` came with Node 20.3, and leaks on a signal that outlives many others. */
export function eitherSignal(...signals: AbortSignal[]): { signal: AbortSignal; release(): void } {
  const either = new AbortController();
  const abort = (): void => either.abort();
  for (const signal of signals) signal.addEventListener('abort', abort);
  if (signals.some((signal) => signal.aborted)) abort();
  return {
    signal: either.signal,
    release: () => {
      for (const signal of signals) signal.removeEventListener('abort', abort);
    },
  };
}
