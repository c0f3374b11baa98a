import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { parseKey, userKey } from '../../stores/user-key.ts';
import { type Buckets, bucketOf, readScript, writeScript } from '../core/buckets.ts';
import { Lines } from '../core/script-input.ts';
import { feedLimits } from '../feed/limits.ts';

const scripts = {
  write: writeScript(new URL('./rewinds-write.lua', import.meta.url)),
  read: readScript(new URL('./rewinds-read.lua', import.meta.url)),
};

/** For each card that was taken back, the time of its newest rewind. */
export type Rewinds = ReadonlyMap<UserId, number>;

/** Each user's last rewinds, in a sorted set that expires, so that the feed can bring those cards back. */
export class RecentRewinds {
  readonly #buckets: Buckets;

  constructor(buckets: Buckets) {
    this.#buckets = buckets;
  }

  keyOf(user: UserId): string {
    return this.#buckets.key(bucketOf(user), `rewinds:${user}`);
  }

  async note(swipes: readonly PairEvent[], lifetimeMs: number): Promise<void> {
    const newest = new Map<string, PairEvent>();
    for (const swipe of swipes) {
      if (swipe.type !== 'rewind') continue;
      const pair = `${swipe.actor} ${swipe.target}`;
      if (swipe.atMs >= (newest.get(pair)?.atMs ?? swipe.atMs)) newest.set(pair, swipe);
    }
    if (newest.size === 0) return;
    const lines = new Lines();
    for (const { actor, target, atMs } of newest.values()) {
      lines.add(
        bucketOf(actor),
        `${actor} ${userKey(target)} ${atMs} ${feedLimits.rewindsKept} ${lifetimeMs}`,
        `rewinds:${actor}`,
      );
    }
    await this.#buckets.write(scripts.write, lines);
  }

  /** Newest first. */
  async of(user: UserId): Promise<{ other: UserKey; atMs: number }[]> {
    const [flat] = await this.#buckets.read<string[]>(
      scripts.read,
      new Lines().add(bucketOf(user), user, `rewinds:${user}`),
    );
    return Array.from(inChunks(flat!, 2), ([other, atMs]) => ({ other: parseKey(other!), atMs: Number(atMs) }));
  }
}
