import { hash } from 'node:crypto';
import { transientKey } from '../../projections/core/transient.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { eventIdSource } from '../../schemas/ids.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { type Redis, Script } from '../../stores/redis/redis.ts';
import { runShared } from '../../stores/redis/shared-calls.ts';
import { ifRedisDown } from '../../stores/redis/unavailable.ts';
import type { Settings } from '../../stores/settings.ts';
import { sleep } from '../../stores/timing.ts';
import { userKey } from '../../stores/user-key.ts';
import { apiLimits } from '../limits.ts';
import { Problem } from '../problems.ts';
import { type LocalTurns, localTurnsOf } from './local-turns.ts';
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
  /** The write is in the log, and a store lacks it. */
  noteUnapplied(target: string): void;
  /** Lists it among the recent ones, when the attempt ends. */
  noteSwipe(swipe: RecentSwipe): void;
}

/** An attempt's id, and its keys in Redis. */
interface Keys {
  id: string;
  answer: string;
  claims: string[];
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

/** Makes swipes and rewinds safe to send twice, or at the same moment. While Redis is down, that holds within this process. */
export class Attempts {
  readonly #redis: Redis;
  readonly #settings: Settings;
  readonly #local: LocalTurns;
  readonly #nextId = eventIdSource();

  constructor(redis: Redis, settings: Settings) {
    this.#redis = redis;
    this.#settings = settings;
    this.#local = localTurnsOf(redis);
  }

  /** What `work` returns is remembered for a retry, so it must name nobody. */
  async run<T>(attempt: Attempt, work: (turn: Turn) => Promise<T>): Promise<T> {
    const { user, targets, idempotencyKey } = attempt;
    const claims = targets.map((target) => claimKey(this.#redis, user, target));
    const hasKey = idempotencyKey !== undefined;
    const answer = transientKey(this.#redis, hasKey ? `answer:${digestOf(idempotencyKey)}` : 'answer', user);
    const keys = { id: this.#nextId(), answer, claims };
    const began = await this.#begin([answer, ...claims], keys.id, hasKey).catch(ifRedisDown());
    if (began?.[0] === 'answered') return earlierAnswer(began[1], digestOf(attempt.request));
    if (began) return this.#takeTurn(attempt, keys, began.slice(1) as number[], work);
    const release = await this.#local.hold(hasKey ? [answer, ...claims] : claims, this.#settings.readTimeoutMs * 2);
    return this.#takeTurn(attempt, keys, undefined, work).finally(release);
  }

  /** `left` is what Redis says of the claims, unless it is down. */
  async #takeTurn<T>(
    attempt: Attempt,
    keys: Keys,
    left: number[] | undefined,
    work: (turn: Turn) => Promise<T>,
  ): Promise<T> {
    const { user, targets, idempotencyKey } = attempt;
    const { answers, unsure } = this.#local;
    const claims = new Map(
      targets.map((target, at) => [target, claimOf(left?.slice(at * 3), unsure.has(keys.claims[at]!))]),
    );
    const writing = new Set<string>();
    const unapplied = new Set<string>();
    const swipes: RecentSwipe[] = [];
    const finish = async (failed: boolean[], answer?: T): Promise<void> => {
      const hasAnswer = answer !== undefined && idempotencyKey !== undefined;
      const remembered = hasAnswer ? JSON.stringify({ request: digestOf(attempt.request), answer }) : '';
      if (hasAnswer) answers.set(keys.answer, remembered);
      const named = [this.#doubtKey(user), keys.answer, recentSwipesKey(this.#redis, user), ...keys.claims];
      const values = [
        keys.id,
        failed.map(Number).join(''),
        apiLimits.attemptKeptMs,
        remembered,
        apiLimits.recentSwipes,
      ];
      const isNoted = await runShared(this.#redis, end, named, [...values, ...swipes.flatMap(swipeNote)]).then(
        () => true,
        ifRedisDown(),
      );
      for (const [at, key] of keys.claims.entries()) {
        if (failed[at] && !isNoted) unsure.set(key, true).set(this.#doubtKey(user), true);
        else unsure.delete(key);
      }
    };
    try {
      const earlier = idempotencyKey === undefined ? undefined : answers.get(keys.answer);
      const answer = earlier
        ? earlierAnswer<T>(earlier, digestOf(attempt.request))
        : await work({
            claims,
            beginWrite: (target) => writing.add(target),
            noteUnapplied: (target) => unapplied.add(target),
            noteSwipe: (swipe) => swipes.push(swipe),
          });
      await finish(
        targets.map((target) => unapplied.has(target)),
        answer,
      );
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

  /** Runs `resolve` if a store may lack one of the user's writes, and it has not been run since. */
  async ifInDoubt(user: UserId, resolve: () => Promise<void>): Promise<void> {
    const key = this.#doubtKey(user);
    if (!(await this.#redis.use((client) => client.exists(key))) && !this.#local.unsure.has(key)) return;
    await resolve();
    this.#local.unsure.delete(key);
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

function claimOf([afterFailure, afterMs = 0, isInDoubt]: number[] = [], hasFailedHere = false): Claim {
  return { afterFailure: afterFailure === 1 || hasFailedHere, afterMs, isInDoubt: isInDoubt === 1 };
}

function earlierAnswer<T>(stored: string, request: string): T {
  const earlier: { request: string; answer: T } = JSON.parse(stored);
  if (earlier.request === request) return earlier.answer;
  throw new Problem(422, 'idempotency_key_reused', 'This Idempotency-Key was used for another request.');
}
