import { createHash } from 'node:crypto';
import { transientKey } from '../../projections/core/transient.ts';
import { dayMs } from '../../projections/limits.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { eventIdSource } from '../../schemas/ids.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { type Redis, Script } from '../../stores/redis/redis.ts';
import { runShared } from '../../stores/redis/shared-calls.ts';
import type { Settings } from '../../stores/settings.ts';
import { sleep } from '../../stores/timing.ts';
import { apiLimits } from '../limits.ts';
import { Problem, tooMany } from '../problems.ts';

const begin = new Script(new URL('./attempt-begin.lua', import.meta.url));
const end = new Script(new URL('./attempt-end.lua', import.meta.url));

export type Quota = 'like' | 'super_like';

export interface Attempt {
  user: UserId;
  /** One attempt at a time runs for a user and target, on all instances. */
  target: string;
  /** What is asked. An Idempotency-Key is only good for the same again. */
  request: string;
  idempotencyKey?: string;
  quota?: Quota;
}

export interface Turn {
  /** The last attempt ended without an answer, so its event may be in the log. */
  afterFailure: boolean;
  /** Throws a 429 if the day's quota is used up. */
  checkQuota(): void;
}

type Began = ['answered', string] | ['busy'] | ['claimed', number, number];

/** Stands for a person in another user's keys and answers, where an erasure would not find their id. */
export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, 22);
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
    const most = quota && (quota === 'like' ? this.#settings.dailyLikes : this.#settings.dailySuperLikes);
    const id = this.#nextId();
    const claim = transientKey(this.#redis, `claim:${target}`, user);
    const answerKey = this.#answerKey(attempt);
    const quotaKey = most === undefined ? '' : this.#quotaKey(user, quota!);
    const began = await this.#begin(claim, id, [answerKey, quotaKey, most ?? 0, target]);
    if (began[0] === 'answered') return earlierAnswer(began[1], request);

    const [, afterFailure, drawn] = began;
    const finish = (failed: boolean, answer?: T): Promise<unknown> => {
      const remembered =
        answer === undefined || !answerKey ? ['', ''] : [answerKey, JSON.stringify({ request, answer })];
      const refund = answer === undefined && drawn === 1 ? quotaKey : '';
      return runShared(this.#redis, end, claim, [
        id,
        failed ? 1 : 0,
        apiLimits.attemptKeptMs,
        ...remembered,
        refund,
        target,
      ]);
    };
    const checkQuota = (): void => {
      const detail = `The day's ${most} ${quota!.replace('_', ' ')}s are used up. The day starts at 00:00 UTC.`;
      if (drawn < 0) throw tooMany('quota_used', detail, dayMs - (Date.now() % dayMs));
    };
    try {
      const answer = await work({ afterFailure: afterFailure === 1, checkQuota: quota ? checkQuota : () => {} });
      await finish(false, answer);
      return answer;
    } catch (error) {
      const failed = !(error instanceof Problem) || afterFailure === 1;
      const finished = finish(failed).catch(() => {}); // The claim runs out by itself.
      if (!failed) await finished;
      throw error;
    }
  }

  async refund(user: UserId, target: UserId): Promise<void> {
    const keys = [this.#quotaKey(user, 'like'), this.#quotaKey(user, 'super_like')];
    await this.#redis.use((client) => Promise.all(keys.map((key) => client.srem(key, digestOf(target)))));
  }

  async #begin(claim: string, id: string, rest: (string | number)[]): Promise<Exclude<Began, ['busy']>> {
    const holdMs = this.#settings.readTimeoutMs * 2;
    for (const giveUpAtMs = performance.now() + holdMs * 1.25; performance.now() < giveUpAtMs; await sleep(15)) {
      const began = await runShared<Began>(this.#redis, begin, claim, [id, holdMs, apiLimits.attemptKeptMs, ...rest]);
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

function earlierAnswer<T>(stored: string, request: string): T {
  const earlier: { request: string; answer: T } = JSON.parse(stored);
  if (earlier.request === request) return earlier.answer;
  throw new Problem(422, 'idempotency_key_reused', 'This Idempotency-Key was used for another request.');
}
