import { messageOf } from '../../../schemas/errors.ts';
import { withDeadline } from '../../../stores/timing.ts';
import { adminLimits } from '../limits.ts';
import type { Reading } from '../shapes.ts';

export interface SharedReading<T> {
  (): Promise<Reading<T>>;
  /** After a write. It drops a read that is under way too, since that may have begun before the write. */
  invalidate(): void;
}

/** It never rejects. */
export function readingOf<T>(answer: Promise<T>): Promise<Reading<T>> {
  return withDeadline(answer, adminLimits.readDeadlineMs, 'A store').then(
    (value) => ({ value }),
    (error) => ({ error: messageOf(error) }),
  );
}

/** Shares one read among all who ask while it is under way, or within `keptMs` of its start. */
export function sharedReading<T>(keptMs: number, read: () => Promise<T>): SharedReading<T> {
  let last: { answer: Promise<T>; startMs: number; done: boolean } | undefined;
  function reading(): Promise<Reading<T>> {
    if (!last || (last.done && performance.now() - last.startMs >= keptMs)) {
      const next = { answer: read(), startMs: performance.now(), done: false };
      const end = (): void => {
        next.done = true;
      };
      next.answer.then(end, end);
      last = next;
    }
    return readingOf(last.answer);
  }
  reading.invalidate = (): void => {
    last = undefined;
  };
  return reading;
}
