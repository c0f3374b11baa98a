import { transientKey } from '../../projections/core/transient.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { hashOf } from '../../stores/hash.ts';
import { Script } from '../../stores/redis/redis.ts';
import { runShared } from '../../stores/redis/shared-calls.ts';

type SessionStores = Pick<ReadSide, 'redis' | 'settings'>;

const script = new Script(new URL('./session.lua', import.meta.url));

/** Where an asker stands on the ring. */
export interface Position {
  /** A hash of the asker's place and filters. The rest holds only while they are the same. */
  search: number;
  cursor: number;
  /** How much of the ring behind the cursor held nobody who is still unserved, and since when. */
  cleared: number;
  clearedSinceMs: number;
  /** Estimates: the entries in the asker's pools, and how many in a thousand are candidates. */
  entries: number;
  perMille: number;
}

/** 52 bits that stand for an id, so that no erasure has to search other people's sessions. */
const markOf = (id: string): number => hashOf(id) * 2 ** 20 + (hashOf(id, 1) >>> 12);

/** An asker's recent requests, in a list that expires. A step is "time position|marks of the cards served". */
export class FeedSession {
  readonly position: Position | undefined;
  readonly #stores: SessionStores;
  readonly #key: string;
  readonly #lastStep: string;
  readonly #nowMs: number;
  readonly #served = new Set<number>();

  static async read(stores: SessionStores, user: UserId, nowMs: number): Promise<FeedSession> {
    const key = transientKey(stores.redis, 'feed-walk', user);
    return new FeedSession(stores, key, await stores.redis.use((client) => client.lrange(key, 0, -1)), nowMs);
  }

  private constructor(stores: SessionStores, key: string, steps: string[], nowMs: number) {
    this.#stores = stores;
    this.#key = key;
    this.#nowMs = nowMs;
    this.#lastStep = steps.at(-1) ?? '';
    this.#note(steps);
    if (steps.length === 0) return;
    const head = this.#lastStep.slice(0, this.#lastStep.indexOf('|')).split(' ');
    const [, search = 0, cursor = 0, cleared = 0, clearedSinceMs = 0, entries = 0, perMille = 0] = head.map(Number);
    const isRecent = clearedSinceMs >= this.#sinceMs; // Otherwise cards that it passed over may have returned.
    this.position = { search, cursor, cleared: isRecent ? cleared : 0, clearedSinceMs, entries, perMille };
  }

  hasServed(id: string): boolean {
    return this.#served.size > 0 && this.#served.has(markOf(id));
  }

  /** Returns those of the cards that no concurrent request has served. */
  async step<T extends { id: string }>(position: Position, cards: T[]): Promise<T[]> {
    const { search, cursor, cleared, clearedSinceMs, entries, perMille } = position;
    const head = [this.#nowMs, search, cursor, cleared, clearedSinceMs, entries, perMille].join(' ');
    const step = `${head}|${cards.map(({ id }) => markOf(id)).join()}`;
    const values = [step, this.#lastStep, this.#sinceMs, this.#nowMs - this.#sinceMs];
    const others = await runShared<string[]>(this.#stores.redis, script, this.#key, values);
    if (others.length === 0) return cards;
    this.#note(others);
    return cards.filter(({ id }) => !this.hasServed(id));
  }

  get #sinceMs(): number {
    return this.#nowMs - this.#stores.settings.feedRepeatMinutes * 60_000;
  }

  #note(steps: string[]): void {
    for (const step of steps) {
      if (Number.parseInt(step, 10) < this.#sinceMs || step.endsWith('|')) continue;
      for (const mark of step.slice(step.indexOf('|') + 1).split(',')) this.#served.add(Number(mark));
    }
  }
}
