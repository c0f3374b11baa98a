import { messageOf } from '../../../schemas/errors.ts';
import { withDeadline } from '../../../stores/timing.ts';
import { adminLimits } from '../limits.ts';
import type { Reading } from '../shapes.ts';

/** Shares one read among all who ask while it is under way, or within `keptMs` of its start. It never rejects. */
export function sharedReading<T>(keptMs: number, read: () => Promise<T>): () => Promise<Reading<T>> {
  let last: { answer: Promise<T>; startMs: number; done: boolean } | undefined;
  return () => {
    if (!last || (last.done && performance.now() - last.startMs >= keptMs)) {
      const next = { answer: read(), startMs: performance.now(), done: false };
      const end = (): void => {
        next.done = true;
      };
      next.answer.then(end, end);
      last = next;
    }
    return withDeadline(last.answer, adminLimits.readDeadlineMs, 'A store').then(
      (value) => ({ value }),
      (error) => ({ error: messageOf(error) }),
    );
  };
}
