import { hash } from 'node:crypto';
import { transientKey } from '../../projections/core/transient.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { eventIdSource } from '../../schemas/ids.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { type Redis, Script } from '../../stores/redis/redis.ts';
import { runShared } from '../../stores/redis/shared-calls.ts';
import type { Settings } from '../../stores/settings.ts';
import { sleep } from '../../stores/timing.ts';
import { userKey } from '../../stores/user-key.ts';
import { apiLimits } from '../limits.ts';
import { Problem } from '../problems.ts';
import type { RecentSwipe } from './recent-swipes.ts';
import { recentSwipesKey, swipeNote } from './recent-swipes.ts';

const begin = new Script(new URL('./attempt-begin.lua', import.meta.url));
const end = new Script(new URL('./attempt-end.lua', import.meta.url));

export interface Attempt {
  user: UserId;
  /** One attempt at a time runs for a user and target, on all instances. None may be given twice. */
  targets: readonly string[];
  /** What is asked. An Idempotency-Key is only good for the same again. */
  request: string;
  idempotencyKey?: string;
}

/** What earlier writes have left of a target. */
export interface Claim {
  /** The last attempt ended without an answer, so its event may be in the log. */
  afterFailure: boolean;
  /** The time of the pair's last rewind, block or the like over HTTP, or 0. */
  afterMs: number;
  /** That one failed, and may be in the log. */
  isInDoubt: boolean;
}

export interface Turn {
  claims: ReadonlyMap<string, Claim>;
  /** Call it right before a write. */
  beginWrite(target: string): void;
  /** Lists it among the recent ones, when the attempt ends. */
  noteSwipe(swipe: RecentSwipe): void;
}

type Began = ['answered', string] | ['busy'] | ['claimed', ...number[]];

/** What a rewind was about to write. */
export interface Intent {
  /** A digest. */
  target: string;
  id: string;
  /** Of the swipe that it takes back. */
  swipedAtMs: number;
}

/** Stands for a person in another user's keys and answers, where an erasure would not find their id. */
export function digestOf(text: string): string {
  return hash('sha256', text, 'base64url').slice(0, 22);
}

export function claimKey(redis: Redis, user: UserId, target: string): string {
  return transientKey(redis, `claim:${userKey(target)}`, user);
}

/** Makes swipes and rewinds safe to send twice, or at the same moment. */
export class Attempts {
  readonly #redis: Redis;
  readonly #settings: Settings;
  readonly #nextId = eventIdSource();

  constructor(redis: Redis, settings: Settings) {
    this.#redis = redis;
    this.#settings = settings;
  }

  /** What `work` returns is remembered for a retry, so it must name nobody. */
  async run<T>(attempt: Attempt, work: (turn: Turn) => Promise<T>): Promise<T> {
    const { user, targets, idempotencyKey } = attempt;
    const id = this.#nextId();
    const claimKeys = targets.map((target) => claimKey(this.#redis, user, target));
    const hasKey = idempotencyKey !== undefined;
    const answerKey = transientKey(this.#redis, hasKey ? `answer:${digestOf(idempotencyKey)}` : 'answer', user);
    const began = await this.#begin([answerKey, ...claimKeys], id, hasKey);
    if (began[0] === 'answered') return earlierAnswer(began[1], digestOf(attempt.request));

    const claims = new Map(targets.map((target, index) => [target, claimOf(began.slice(1 + index * 3) as number[])]));
    const writing = new Set<string>();
    const swipes: RecentSwipe[] = [];
    const finish = (failed: boolean[], answer?: T): Promise<unknown> => {
      const remembered =
        answer === undefined || !hasKey ? '' : JSON.stringify({ request: digestOf(attempt.request), answer });
      const keys = [this.#doubtKey(user), answerKey, recentSwipesKey(this.#redis, user), ...claimKeys];
      const values = [id, failed.map(Number).join(''), apiLimits.attemptKeptMs, remembered, apiLimits.recentSwipes];
      return runShared(this.#redis, end, keys, [...values, ...swipes.flatMap(swipeNote)]);
    };
    try {
      const answer = await work({
        claims,
        beginWrite: (target) => writing.add(target),
        noteSwipe: (swipe) => swipes.push(swipe),
      });
      await finish([], answer);
      return answer;
    } catch (error) {
      const failed = targets.map(
        (target) => (writing.has(target) && !(error instanceof Problem)) || claims.get(target)!.afterFailure,
      );
      const finished = finish(failed).catch(() => {}); // The claims run out by themselves.
      if (!failed.includes(true)) await finished;
      throw error;
    }
  }

  /** Runs `resolve` if one of the user's writes has failed since it was last run. */
  async ifInDoubt(user: UserId, resolve: () => Promise<void>): Promise<void> {
    const key = this.#doubtKey(user);
    if (!(await this.#redis.use((client) => client.exists(key)))) return;
    await resolve();
    await this.#redis.remove([key]);
  }

  /** What an earlier try with the same key, or also with none, was about to write. */
  async intentOf(attempt: Attempt): Promise<Intent | undefined> {
    const text = await this.#redis.use((client) => client.get(this.#intentKey(attempt)));
    return text ? JSON.parse(text) : undefined;
  }

  async noteIntent(attempt: Attempt, intent: Intent): Promise<void> {
    await this.#redis.use((client) =>
      client.set(this.#intentKey(attempt), JSON.stringify(intent), 'PX', apiLimits.attemptKeptMs),
    );
  }

  /** With a key it stays, since the answer may yet fail to be stored. */
  async forgetIntent(attempt: Attempt): Promise<void> {
    if (attempt.idempotencyKey === undefined) await this.#redis.remove([this.#intentKey(attempt)]);
  }

  #intentKey({ user, idempotencyKey = '' }: Attempt): string {
    return transientKey(this.#redis, `intent:${digestOf(idempotencyKey)}`, user);
  }

  #doubtKey(user: UserId): string {
    return transientKey(this.#redis, 'doubt', user);
  }

  async #begin(keys: string[], id: string, hasKey: boolean): Promise<Exclude<Began, ['busy']>> {
    const holdMs = this.#settings.readTimeoutMs * 2;
    for (const giveUpAtMs = performance.now() + holdMs * 1.25; performance.now() < giveUpAtMs; await sleep(15)) {
      const began = await runShared<Began>(this.#redis, begin, keys, [
        id,
        holdMs,
        apiLimits.attemptKeptMs,
        Number(hasKey),
      ]);
      if (began[0] !== 'busy') return began;
    }
    throw new RequiteError('UNAVAILABLE', "The same user's other requests about the same person are still under way.");
  }
}

function claimOf([afterFailure, afterMs, isInDoubt]: number[]): Claim {
  return { afterFailure: afterFailure === 1, afterMs: afterMs!, isInDoubt: isInDoubt === 1 };
}

function earlierAnswer<T>(stored: string, request: string): T {
  const earlier: { request: string; answer: T } = JSON.parse(stored);
  if (earlier.request === request) return earlier.answer;
  throw new Problem(422, 'idempotency_key_reused', 'This Idempotency-Key was used for another request.');
}
