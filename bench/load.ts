import { messageOf } from '../schemas/errors.ts';
import { sleep } from '../stores/timing.ts';

export interface Run {
  done: number;
  failed: number;
  firstFailure?: string;
  perSecond: number;
  p50Ms: number;
  p99Ms: number;
}

type Work = (turn: number) => Promise<unknown>;

export const rounded = (value: number): number => Math.round(value * 100) / 100;

export function percentile(values: number[], share: number): number {
  return rounded(values.toSorted((one, other) => one - other)[Math.ceil(values.length * share) - 1] ?? Number.NaN);
}

async function timed(
  drive: (attempt: (sinceMs: number) => Promise<void>) => Promise<unknown>,
  work: Work,
): Promise<Run> {
  const startMs = performance.now();
  const times: number[] = [];
  const failures: string[] = [];
  let turn = 0;
  await drive((sinceMs) =>
    work(turn++).then(
      () => void times.push(performance.now() - sinceMs),
      (error) => void failures.push(messageOf(error)),
    ),
  );
  return {
    done: times.length,
    failed: failures.length,
    firstFailure: failures[0],
    perSecond: rounded((times.length * 1000) / (performance.now() - startMs)),
    p50Ms: percentile(times, 0.5),
    p99Ms: percentile(times, 0.99),
  };
}

/** Latency counts from when a request was due, so a server that falls behind can't hide it. */
export function atRate(perSecond: number, seconds: number, work: Work): Promise<Run> {
  return timed(async (attempt) => {
    const startMs = performance.now();
    const all: Promise<void>[] = [];
    while (all.length < perSecond * seconds) {
      const dueMs = startMs + (all.length * 1000) / perSecond;
      if (dueMs > performance.now()) await sleep(dueMs - performance.now());
      else all.push(attempt(dueMs));
    }
    await Promise.all(all);
  }, work);
}

export function flatOut(lanes: number, seconds: number, work: Work): Promise<Run> {
  const endMs = performance.now() + seconds * 1000;
  const lane = async (attempt: (sinceMs: number) => Promise<void>): Promise<void> => {
    while (performance.now() < endMs) await attempt(performance.now());
  };
  return timed((attempt) => Promise.all(Array.from({ length: lanes }, () => lane(attempt))), work);
}
