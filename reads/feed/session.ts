import { feedSessionName, transientKey } from '../../projections/core/transient.ts';
import { feedLimits } from '../../projections/feed/limits.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import type { Rewinds } from '../../projections/seen/recent-rewinds.ts';
import { eventLimits } from '../../schemas/limits.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { KeyTable, notInTable } from '../../stores/key-table.ts';
import { Script } from '../../stores/redis/redis.ts';
import { runShared } from '../../stores/redis/shared-calls.ts';
import { parseKey, type UserKey, userKey } from '../../stores/user-key.ts';
import {
  cardOfId,
  type Position,
  parsePosition,
  parseReplay,
  parseStep,
  type Replay,
  replayText,
  type Step,
  stepBody,
} from './session-step.ts';

type SessionStores = Pick<ReadSide, 'redis' | 'settings' | 'profiles'>;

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
  readonly #numbers: KeyTable;
  /** In that order. */
  readonly #cards: UserKey[] = [];
  /** The newest rewind that each card has answered, and the number that the card got then. */
  readonly #answered = new Map<string, { rewindAtMs: number; number: number }>();

  static async read(stores: SessionStores, user: UserId, nowMs: number, restart: boolean): Promise<FeedSession> {
    const key = transientKey(stores.redis, feedSessionName, user);
    const texts = await stores.redis.use((client) => client.lrange(key, 0, -1));
    return new FeedSession(stores, key, texts.map(parseStep), nowMs, restart);
  }

  private constructor(stores: SessionStores, key: string, steps: Step[], nowMs: number, restart: boolean) {
    this.#stores = stores;
    this.#key = key;
    this.#nowMs = nowMs;
    this.#restarts = restart;
    this.#numbers = new KeyTable(steps.reduce((count, { cards }) => count + cards.length, 0));
    for (const step of steps) if (this.#isRecent(step.atMs)) this.#note(step);
    const last = steps.at(-1);
    this.#end = last?.end ?? 0;
    this.replay = restart || !last ? { next: 0, end: this.#end } : parseReplay(last.replay);
    if (!last) return;
    this.position = parsePosition(last.position);
    // Cards that it passed over that long ago may have returned.
    if (!this.#isRecent(this.position.clearedSinceMs)) this.position.cleared = 0;
  }

  /** In the order in which they were first served. */
  served(): Promise<UserId[]> {
    return this.#idsOf(this.#cards);
  }

  /** Of the person whose key has these words. */
  hasServed(high: number, low: number): boolean {
    return this.#numbers.at(high, low) !== notInTable;
  }

  /** -1 for a card that was not served. */
  numberOf(id: UserId): number {
    return this.#numbers.get(userKey(id));
  }

  hasAnswered(id: UserId, rewindAtMs: number): boolean {
    const answered = this.#answered.get(cardOfId(id));
    return answered !== undefined && answered.rewindAtMs >= rewindAtMs;
  }

  /** What is left of the replay, in order, without the cards that a rewind has brought back since the restart. */
  async dueAgain(): Promise<UserId[]> {
    const { next, end } = this.replay;
    if (next >= end) return [];
    const due = this.#cards.filter((key) => {
      const number = this.#numbers.get(key);
      return number >= next && number < end && (this.#answered.get(String(key))?.number ?? -1) < end;
    });
    return this.#idsOf(due);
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
    const cards = new Set(others.flatMap((text) => parseStep(text as string).cards));
    const taken = cards.size > 0 ? dealt.concat(replayed).filter((id) => cards.has(cardOfId(id))) : [];
    return new Set(replayHeld ? taken : taken.concat(replayed));
  }

  /** Without those who have been purged. */
  async #idsOf(keys: UserKey[]): Promise<UserId[]> {
    const names = await (await this.#stores.profiles.live()).storage.namesOf(keys);
    return keys.flatMap((key) => names.get(key) ?? []);
  }

  get #sinceMs(): number {
    return this.#nowMs - this.#stores.settings.feedRepeatMinutes * 60_000;
  }

  /** A time in the future came from a wrong clock. */
  #isRecent(atMs: number): boolean {
    return atMs >= this.#sinceMs && atMs <= this.#nowMs + eventLimits.clockSkewMs;
  }

  #note({ first, cards, rewindTimes }: Step): void {
    for (const [place, card] of cards.entries()) {
      const number = first + place;
      const key = parseKey(card);
      if (this.#numbers.get(key) === notInTable) {
        this.#numbers.set(key, number);
        this.#cards.push(key);
      }
      if (rewindTimes[place]) this.#answered.set(card, { rewindAtMs: Number(rewindTimes[place]), number });
    }
  }
}
