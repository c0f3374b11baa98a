import { RequiteError } from '../../schemas/errors.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { lagOf } from '../../stores/offsets.ts';
import type { WorkerPosition } from '../../streams/consumer/position.ts';
import type { EventLog } from '../../streams/event-log.ts';
import { apiLimits } from '../limits.ts';
import { Batcher } from './batcher.ts';
import type { Recorder } from './recorder.ts';

/**
 * A write that failed may be in the log all the same. Before the API answers something that depends on it, it reads
 * what the workers have not reached yet, and applies what it finds.
 */
export class DoubtResolver {
  readonly #eventLog: EventLog;
  readonly #positions: WorkerPosition[];
  readonly #recorder: Recorder;
  // An outage leaves many in doubt at once. They share each reading.
  readonly #batcher = new Batcher((users: UserId[]) => this.#applyUnconsumed(new Set(users)));

  constructor(eventLog: EventLog, positions: WorkerPosition[], recorder: Recorder) {
    this.#eventLog = eventLog;
    this.#positions = positions;
    this.#recorder = recorder;
  }

  /** When this returns, the stores hold every swipe and block of this user's that the log has. */
  resolve(user: UserId): Promise<void> {
    return this.#batcher.add(user);
  }

  async #applyUnconsumed(users: Set<UserId>): Promise<void> {
    const to = await this.#eventLog.admin.ends(['swipe-events', 'block-events']);
    const checkpoints = await Promise.all(this.#positions.map((position) => position.checkpoints()));
    const from = Object.fromEntries(
      Object.keys(to).map((name) => [name, Math.min(to[name]!, ...checkpoints.map((one) => one[name] ?? 0))]),
    );
    if (lagOf(from, to) > apiLimits.unconsumedRead) {
      throw new RequiteError(
        'UNAVAILABLE',
        'An earlier write is in doubt, and the workers are too far behind to tell.',
      );
    }
    const isTheirs = ({ actor }: PairEvent): boolean => users.has(actor);
    for await (const batch of this.#eventLog.replay('api', { from, to })) {
      const events = { swipes: batch.swipes.filter(isTheirs), blocks: batch.blocks.filter(isTheirs) };
      if (events.swipes.length + events.blocks.length > 0) await this.#recorder.apply(events);
    }
  }
}
