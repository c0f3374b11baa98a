import { type ReadSide, readSideWithout } from '../../projections/read-side.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { hasReached, type Offsets } from '../../stores/offsets.ts';
import { sleep } from '../../stores/timing.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { userKey } from '../../stores/user-key.ts';
import { Wakeup } from '../../stores/wakeup.ts';
import { apiLimits } from '../limits.ts';
import { tooMany } from '../problems.ts';

/** Tells this instance's open streams when their user has a new notice. One poll of the inbox serves them all. */
export class NoticeHub {
  readonly #stores: ReadSide;
  readonly #listeners = new Map<UserKey, Set<Wakeup>>();
  readonly #closing = new AbortController();
  #polling = false;

  constructor(stores: ReadSide) {
    this.#stores = stores;
  }

  get closed(): boolean {
    return this.#closing.signal.aborted;
  }

  listen(id: UserId): { wakeup: Wakeup; leave(): void } {
    const user = userKey(id);
    const wakeups = this.#listeners.get(user) ?? new Set();
    if (wakeups.size >= apiLimits.streamsPerUser) {
      throw tooMany(
        'too_many_streams',
        `A user may have ${apiLimits.streamsPerUser} streams open.`,
        apiLimits.keepAliveMs,
      );
    }
    const wakeup = new Wakeup();
    this.#listeners.set(user, wakeups.add(wakeup));
    if (!this.#polling) void this.#poll();
    return { wakeup, leave: () => void (wakeups.delete(wakeup) && wakeups.size === 0 && this.#listeners.delete(user)) };
  }

  close(): void {
    this.#closing.abort();
    this.#wake(this.#listeners.keys());
  }

  async #poll(): Promise<void> {
    this.#polling = true;
    for (let from: Offsets | undefined; this.#listeners.size > 0 && !this.closed; ) {
      try {
        const model = await readSideWithout(this.#stores, await this.#stores.shards.down()).inbox.live();
        const to = await model.storage.writtenUpTo();
        // With no earlier position to compare, or one that the inbox has fallen behind, anyone may have news.
        if (!from || !hasReached(to, from)) this.#wake(this.#listeners.keys());
        else if (!hasReached(from, to)) this.#wake(await model.recipients({ from, to }));
        from = to;
      } catch {
        // The streams stay open through an outage, and go on from where they were.
      }
      await sleep(apiLimits.noticePollMs, this.#closing.signal);
    }
    this.#polling = false;
  }

  #wake(users: Iterable<UserKey>): void {
    for (const user of users) for (const wakeup of this.#listeners.get(user) ?? []) wakeup.wake();
  }
}
