import { feedSessionName, transientKey } from '../../projections/core/transient.ts';
import { feedLimits } from '../../projections/feed/limits.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import type { Rewinds } from '../../projections/seen/recent-rewinds.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { Script } from '../../stores/redis/redis.ts';
import { runShared } from '../../stores/redis/shared-calls.ts';
import {
  type Position,
  parsePosition,
  parseReplay,
  parseStep,
  type Replay,
  replayText,
  type Step,
  stepBody,
} from './session-step.ts';

type SessionStores = Pick<ReadSide, 'redis' | 'settings'>;

const script = new Script(new URL('./session.lua', import.meta.url));

/** What a request has done. */
export interface Progress {
  position: Position;
  /** The cards on its page, but for those that it replays. */
  dealt: UserId[];
  replayed: UserId[];
  /** The number of the card at which the replay goes on. */
  replayNext: number;
  rewinds: Rewinds;
}

/** An asker's recent requests, in a list that expires. */
export class FeedSession {
  readonly position: Position | undefined;
  readonly replay: Replay;
  readonly #stores: SessionStores;
  readonly #key: string;
  readonly #nowMs: number;
  readonly #restarts: boolean;
  readonly #end: number;
  /** The number that each card got when it was first served. */
  readonly #numbers = new Map<UserId, number>();
  /** The newest rewind that each card has answered, and the number that the card got then. */
  readonly #answered = new Map<UserId, { rewindAtMs: number; number: number }>();

  static async read(stores: SessionStores, user: UserId, nowMs: number, restart: boolean): Promise<FeedSession> {
    const key = transientKey(stores.redis, feedSessionName, user);
    const texts = await stores.redis.use((client) => client.lrange(key, 0, -1));
    const steps = texts.map(parseStep).filter((step) => step !== undefined);
    return new FeedSession(stores, key, steps, nowMs, restart);
  }

  private constructor(stores: SessionStores, key: string, steps: Step[], nowMs: number, restart: boolean) {
    this.#stores = stores;
    this.#key = key;
    this.#nowMs = nowMs;
    this.#restarts = restart;
    for (const step of steps) if (step.atMs >= this.#sinceMs) this.#note(step);
    const last = steps.at(-1);
    this.#end = last?.end ?? 0;
    this.replay = restart || !last ? { next: 0, end: this.#end } : parseReplay(last.replay);
    if (!last) return;
    this.position = parsePosition(last.position);
    // Cards that it passed over that long ago may have returned.
    if (this.position.clearedSinceMs < this.#sinceMs) this.position.cleared = 0;
  }

  /** In the order in which they were first served. */
  get served(): UserId[] {
    return [...this.#numbers.keys()];
  }

  hasServed(id: UserId): boolean {
    return this.#numbers.has(id);
  }

  numberOf(id: UserId): number | undefined {
    return this.#numbers.get(id);
  }

  hasAnswered(id: UserId, rewindAtMs: number): boolean {
    const answered = this.#answered.get(id);
    return answered !== undefined && answered.rewindAtMs >= rewindAtMs;
  }

  /** What is left of the replay, in order, without the cards that a rewind has brought back since the restart. */
  dueAgain(): UserId[] {
    const { next, end } = this.replay;
    if (next >= end) return [];
    return this.served.filter((id) => {
      const number = this.#numbers.get(id)!;
      return number >= next && number < end && (this.#answered.get(id)?.number ?? -1) < end;
    });
  }

  /** Stores a request. Returns those of its cards that a concurrent request has served. */
  async step({ position, dealt, replayed, replayNext, rewinds }: Progress): Promise<Set<UserId>> {
    const values = [
      this.#nowMs,
      this.#sinceMs,
      feedLimits.sessionCards,
      this.#end,
      this.#restarts ? 'any' : replayText(this.replay),
      replayText({ next: replayNext, end: this.replay.end }),
      dealt.length,
      stepBody(position, dealt, rewinds),
    ];
    const [replayHeld, ...others] = await runShared<(number | string)[]>(this.#stores.redis, script, this.#key, values);
    const taken = others.flatMap((text) => parseStep(text as string)!.ids);
    return new Set(replayHeld ? taken : taken.concat(replayed));
  }

  get #sinceMs(): number {
    return this.#nowMs - this.#stores.settings.feedRepeatMinutes * 60_000;
  }

  #note({ first, ids, rewindTimes }: Step): void {
    for (const [place, id] of ids.entries()) {
      if (!id) continue;
      const number = first + place;
      if (!this.#numbers.has(id)) this.#numbers.set(id, number);
      if (rewindTimes[place]) this.#answered.set(id, { rewindAtMs: Number(rewindTimes[place]), number });
    }
  }
}
