import { hash } from 'node:crypto';
import { transientKey } from '../../projections/core/transient.ts';
import { dayMs } from '../../projections/limits.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { eventIdSource } from '../../schemas/ids.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { type Argument, type Redis, Script } from '../../stores/redis/redis.ts';
import { runShared } from '../../stores/redis/shared-calls.ts';
import type { Settings } from '../../stores/settings.ts';
import { sleep } from '../../stores/timing.ts';
import { apiLimits } from '../limits.ts';
import type { Plan, Quota } from '../plans.ts';
import { Problem, tooMany } from '../problems.ts';
import { swipeNote } from './recent-swipes.ts';

const begin = new Script(new URL('./attempt-begin.lua', import.meta.url));
const end = new Script(new URL('./attempt-end.lua', import.meta.url));

export interface Attempt {
  user: UserId;
  /** One attempt at a time runs for a user and target, on all instances. */
  target: string;
  /** What is asked. An Idempotency-Key is only good for the same again. */
  request: string;
  idempotencyKey?: string;
  /** What it draws on, and how many of those a day has. */
  quota?: { kind: Quota; most: number };
}

export interface QuotaLeft {
  likes_left: number | null;
  super_likes_left: number | null;
  resets_at: string;
}

export interface Turn {
  /** The last attempt ended without an answer, so its event may be in the log. */
  afterFailure: boolean;
  /** The time of the pair's last rewind, block or the like over HTTP, or 0. */
  afterMs: number;
  /** That one failed, and may be in the log. */
  isInDoubt: boolean;
  /** Call it right before the write. It throws a 429 if the day's quota is used up. */
  beginWrite(): void;
  /** Lists it among the recent ones, when the attempt ends. */
  noteSwipe(atMs: number): void;
}

type Began =
  | ['answered', string]
  | ['busy']
  | ['claimed', afterFailure: number, drawn: number, afterMs: number, isInDoubt: number];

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
  return transientKey(redis, `claim:${digestOf(target)}`, user);
}

/** Makes swipes and rewinds safe to send twice, or at the same moment, and keeps the daily quotas. */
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
    const { user, quota } = attempt;
    const target = digestOf(attempt.target);
    const request = digestOf(attempt.request);

    const id = this.#nextId();
    const claim = claimKey(this.#redis, user, attempt.target);
    const answerKey = this.#answerKey(attempt);
    const quotaKey = quota ? this.#quotaKey(user, quota.kind) : '';
    const began = await this.#begin([claim, answerKey, quotaKey].filter(Boolean), id, [
      answerKey,
      quotaKey,
      quota?.most ?? 0,
      target,
    ]);
    if (began[0] === 'answered') return earlierAnswer(began[1], request);

    const [, afterFailure, drawn, afterMs, isInDoubt] = began;
    let isWriting = false;
    let note: Argument[] = [];
    const noteSwipe = (atMs: number): void => {
      note = swipeNote(this.#redis, user, attempt.target as UserId, atMs);
    };
    const finish = (failed: boolean, answer?: T): Promise<unknown> => {
      const remembered =
        answer === undefined || !answerKey ? ['', ''] : [answerKey, JSON.stringify({ request, answer })];
      // A write that failed may be in the log, so it has used its share.
      const refund = answer === undefined && drawn === 1 && !isWriting ? quotaKey : '';
      const doubtKey = failed ? this.#doubtKey(user) : '';
      const keys = [claim, doubtKey, remembered[0]!, refund, String(note[0] ?? '')].filter(Boolean);
      return runShared(this.#redis, end, keys, [
        id,
        doubtKey,
        apiLimits.attemptKeptMs,
        ...remembered,
        refund,
        target,
        ...note,
      ]);
    };
    const beginWrite = (): void => {
      if (drawn < 0) throw quotaUsed(quota!.kind, quota!.most);
      isWriting = true;
    };
    try {
      const answer = await work({
        afterFailure: afterFailure === 1,
        afterMs,
        isInDoubt: isInDoubt === 1,
        beginWrite,
        noteSwipe,
      });
      await finish(false, answer);
      return answer;
    } catch (error) {
      const failed = (isWriting && !(error instanceof Problem)) || afterFailure === 1;
      const finished = finish(failed).catch(() => {}); // The claim runs out by itself.
      if (!failed) await finished;
      throw error;
    }
  }

  /** Undefined where there is neither a plan nor a quota. */
  async quotaLeft(user: UserId, { name, quotas }: Plan): Promise<QuotaLeft | undefined> {
    if (name === null && (quotas.like ?? quotas.super_like) === undefined) return undefined;
    const left = async (kind: Quota): Promise<number | null> => {
      const most = quotas[kind];
      if (most === undefined) return null;
      return Math.max(0, most - (await this.#redis.use((client) => client.scard(this.#quotaKey(user, kind)))));
    };
    const [likes_left, super_likes_left] = await Promise.all([left('like'), left('super_like')]);
    return {
      likes_left,
      super_likes_left,
      resets_at: new Date((Math.floor(Date.now() / dayMs) + 1) * dayMs).toISOString(),
    };
  }

  async refund(user: UserId, target: UserId): Promise<void> {
    const keys = [this.#quotaKey(user, 'like'), this.#quotaKey(user, 'super_like')];
    await this.#redis.use((client) => Promise.all(keys.map((key) => client.srem(key, digestOf(target)))));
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

  async #begin(keys: string[], id: string, rest: (string | number)[]): Promise<Exclude<Began, ['busy']>> {
    const holdMs = this.#settings.readTimeoutMs * 2;
    for (const giveUpAtMs = performance.now() + holdMs * 1.25; performance.now() < giveUpAtMs; await sleep(15)) {
      const began = await runShared<Began>(this.#redis, begin, keys, [id, holdMs, apiLimits.attemptKeptMs, ...rest]);
      if (began[0] !== 'busy') return began;
    }
    throw new RequiteError('UNAVAILABLE', "The same user's other requests about the same person are still under way.");
  }

  #quotaKey(user: UserId, quota: Quota): string {
    return transientKey(this.#redis, `quota:${quota}:${Math.floor(Date.now() / dayMs)}`, user);
  }

  #answerKey({ user, idempotencyKey }: Attempt): string {
    if (idempotencyKey === undefined) return '';
    return transientKey(this.#redis, `answer:${digestOf(idempotencyKey)}`, user);
  }
}

function quotaUsed(quota: Quota, most: number): Problem {
  const detail = `The day's ${most} ${quota.replace('_', ' ')}s are used up. The day starts at 00:00 UTC.`;
  return tooMany('quota_used', detail, dayMs - (Date.now() % dayMs));
}

function earlierAnswer<T>(stored: string, request: string): T {
  const earlier: { request: string; answer: T } = JSON.parse(stored);
  if (earlier.request === request) return earlier.answer;
  throw new Problem(422, 'idempotency_key_reused', 'This Idempotency-Key was used for another request.');
}
