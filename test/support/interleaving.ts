// Runs the matcher's steps by hand and stops them midway, so that a race goes the same way every time.
import { expect } from 'vitest';
import { Connections } from '../../engine/connections.ts';
import { type PairEvent, parseBlock, parseSwipe } from '../../schemas/pair-event.ts';
import { silentLog } from '../../stores/log.ts';
import type { Settings } from '../../stores/settings.ts';
import { Fence } from '../../streams/matcher/fence.ts';
import { matchBatch } from '../../streams/matcher/match-batch.ts';
import { appendBatch, bulkPairStore } from '../../streams/matcher/pair-store.ts';
import { patiently } from './kafka.ts';
import type { World } from './world.ts';

/** An event as the matcher gets it. */
export function parsed(event: object): PairEvent {
  const parse = 'swiper_id' in event ? parseSwipe : parseBlock;
  return parse({ ...event }, { partition: 0, offset: 0, timestampMs: Date.UTC(2100, 0) });
}

/** A place at which work waits until the test lets it go on. */
export function newPause() {
  let arrive!: () => void;
  let release!: () => void;
  const reached = new Promise<void>((resolve) => {
    arrive = resolve;
  });
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  const wait = () => {
    arrive();
    return released;
  };
  return { reached, release, wait };
}

/** A matcher with connections of its own, and no Kafka consumer. */
export function handMatcher(world: World, overrides: Partial<Settings> = {}) {
  const connections = new Connections({ ...world.settings, ...overrides }, silentLog);
  const fence = new Fence(connections.shards, connections.settings, silentLog);
  const store = bulkPairStore(connections.shards, connections.outboxWakeups, fence);
  world.atEnd(() => connections.close());
  const steps = {
    connections,
    fence,
    append: (...events: object[]) => appendBatch(connections.shards, events.map(parsed)),
    checkAndSettle: (appended) => matchBatch([], { ...store, append: async () => appended }),
    handle: async (...events: object[]) => steps.checkAndSettle(await steps.append(...events)),

    /** Keeps the next transaction on the primary open, with all its work done. */
    pauseBeforeCommit() {
      const { db } = connections;
      const pause = newPause();
      const transactionFrom = db.transactionFrom.bind(db);
      let pid: number;
      db.transactionFrom = (first, work) =>
        transactionFrom(first, async (sql, rows) => {
          db.transactionFrom = transactionFrom;
          const result = await work(sql, rows);
          [{ pid }] = await sql.query<{ pid: number }>('select pg_backend_pid() as pid');
          await pause.wait();
          return result;
        });
      world.atEnd(pause.release);
      return {
        ...pause,
        /** Returns once a rival has got as far as it can: to its end, or to a lock that this transaction holds. */
        async overtakenBy(rival: Promise<unknown>) {
          let over = false;
          void Promise.allSettled([rival]).then(() => {
            over = true;
          });
          const waiters = () =>
            world.db.query('select from pg_stat_activity where $1 = any (pg_blocking_pids(pid))', [pid]);
          await expect.poll(async () => over || (await waiters()).length > 0, patiently).toBe(true);
        },
      };
    },
  };
  return steps;
}
