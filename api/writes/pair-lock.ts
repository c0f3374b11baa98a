import { RequiteError } from '../../schemas/errors.ts';
import { eventIdSource } from '../../schemas/ids.ts';
import { type Argument, type Redis, Script } from '../../stores/redis/redis.ts';
import { runShared } from '../../stores/redis/shared-calls.ts';
import { ifRedisDown } from '../../stores/redis/unavailable.ts';
import type { Settings } from '../../stores/settings.ts';
import { sleep } from '../../stores/timing.ts';
import { apiLimits } from '../limits.ts';
import { claimKey } from './attempts.ts';
import { localTurnsOf } from './local-turns.ts';
import type { Action, Recorded } from './recorder.ts';

const script = new Script(new URL('./pair-lock.lua', import.meta.url));
const nextId = eventIdSource();

export interface PairTurn {
  /** An earlier write of either person's failed, and may be in the log. */
  isInDoubt: boolean;
  /** Call it around the write, so that whoever comes next is timed after it, or knows that it is in doubt. */
  write(record: () => Promise<Recorded>): Promise<Recorded>;
}

/**
 * Runs a write that undoes something while no other write of the pair is under way, on any instance. So one clock orders
 * the pair, and each answer knows of all that is timed before it. A protective write waits only a moment, and then
 * goes ahead: nobody may keep a block off by swiping. While Redis is down a rewind fails, and the others take turns within this process.
 */
export async function withPairLock<T>(
  redis: Redis,
  { readTimeoutMs }: Pick<Settings, 'readTimeoutMs'>,
  { type, actor, target }: Action,
  work: (turn: PairTurn) => Promise<T>,
): Promise<T> {
  const id = nextId();
  const holdMs = readTimeoutMs * 2;
  const isProtective = type === 'block' || type === 'unmatch';
  const giveUpAtMs = performance.now() + (isProtective ? apiLimits.protectiveWaitMs : holdMs * 1.25);
  // In one order, so that two holders can't wait for each other.
  const keys = [claimKey(redis, actor, target), claimKey(redis, target, actor)].sort();
  const taken: string[] = [];
  const local = localTurnsOf(redis);
  const release = await local.hold(keys, giveUpAtMs - performance.now());
  let leavesDoubt = keys.some((key) => local.unsure.has(key));
  let atMs: number | undefined;
  async function write(record: () => Promise<Recorded>): Promise<Recorded> {
    leavesDoubt = true;
    const recorded = await record();
    leavesDoubt = false;
    atMs = recorded.atMs;
    return recorded;
  }
  try {
    for (const key of keys) {
      const doubt = await take(redis, key, [id, holdMs, apiLimits.attemptKeptMs], giveUpAtMs).catch((error) =>
        type === 'rewind' ? Promise.reject(error) : ifRedisDown()(error),
      );
      if (doubt === undefined) continue;
      if (doubt === null && !isProtective)
        throw new RequiteError('UNAVAILABLE', "The pair's other writes are still under way.");
      if (doubt !== null) taken.push(key);
      leavesDoubt ||= doubt === 1; // Until this holder has resolved it and written.
    }
    return await work({ isInDoubt: leavesDoubt, write });
  } finally {
    release();
    const values = ['give', id, Number(leavesDoubt), atMs ?? '', apiLimits.pairTimeKeptMs];
    await Promise.allSettled(taken.map((key) => runShared(redis, script, key, values))); // The lock runs out by itself.
  }
}

/** Null if it stayed taken. */
async function take(redis: Redis, key: string, values: Argument[], giveUpAtMs: number): Promise<number | null> {
  for (;;) {
    const doubt = await runShared<number | null>(redis, script, key, ['take', ...values]);
    if (doubt !== null || performance.now() > giveUpAtMs) return doubt;
    await sleep(5);
  }
}
