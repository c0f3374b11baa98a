import type { PairEvent } from '../../schemas/pair-event.ts';
import { limits } from '../../stores/limits.ts';
import { owing } from '../../stores/postgres/shards/owing.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import type { Wakeups } from '../../stores/wakeup.ts';
import type { Events } from '../codec/logged-events.ts';
import type { Consumer } from '../consumer/consumer.ts';
import type { WorkerPosition } from '../consumer/position.ts';
import type { Detour } from '../consumer/run-ahead.ts';
import { distrustRewound, matcherCheckpoints, moveMatcherCheckpoints } from './checkpoints.ts';
import type { Fence } from './fence.ts';
import { type Appended, matchBatch } from './match-batch.ts';
import { appendNamelessBans } from './nameless-bans.ts';
import { bulkPairStore } from './pair-store.ts';
import { advancePhase } from './phase.ts';
import { settleWaiting } from './settle.ts';

export function matcherPosition(shards: Shards): WorkerPosition {
  return { name: 'matcher', topics: ['swipe-events', 'block-events'], checkpoints: () => matcherCheckpoints(shards) };
}

/** Turns swipes and blocks into matches in the outbox. */
export function matcher(shards: Shards, fence: Fence, outboxWakeups: Wakeups): Consumer<Appended> {
  const store = bulkPairStore(shards, outboxWakeups, fence);
  const eventsOf = ({ swipes, blocks }: Events): PairEvent[] => swipes.concat(blocks);
  let phaseCheckedAtMs = 0;

  async function finishRecovery(live: Shards): Promise<void> {
    if (performance.now() - phaseCheckedAtMs < limits.storeCheckMs) return;
    const { serving } = await live.map();
    const waiting = await live.each(serving, advancePhase);
    // In slices of time, so that new likes and a stop are not kept waiting.
    const until = performance.now() + limits.drainTimeoutMs / 4;
    for (const shard of serving.filter((_, index) => waiting[index])) {
      while (performance.now() < until && (await settleWaiting(live, shard)) > 0) outboxWakeups.wake();
    }
    phaseCheckedAtMs = performance.now();
  }

  async function detour(): Promise<Detour | undefined> {
    const away = await shards.down();
    const live = shards.without(away);
    if ((await live.map()).serving.length === 0) return undefined;
    const liveStore = bulkPairStore(live, outboxWakeups, fence);
    const noteOwed = owing(live, 'matcher');
    return {
      lacksStore: away.length > 0,
      isOutdated: async () => (await shards.down()).join() !== away.join(),
      checkpoints: () => matcherCheckpoints(live),
      async apply(batch) {
        await noteOwed(batch.to);
        await matchBatch(eventsOf(batch), liveStore);
        await finishRecovery(live);
      },
    };
  }

  return {
    ...matcherPosition(shards),
    ownsDeadLetters: ['swipe-events', 'block-events'],
    open: () => distrustRewound(shards),
    // Likes that are stored already came by the API, which has matched them too. Then nobody waits for the matcher.
    paceMs: ({ likes, fresh }) => (fresh < likes.length / 2 ? limits.repeatPaceMs : limits.matcherPaceMs),
    skipsPasses: true,
    // In a backlog, the next batch is appended while this one is checked and settled.
    begin: (batch) => store.append(eventsOf(batch)),
    async handle(batch, appended) {
      await matchBatch(eventsOf(batch), { ...store, append: async () => appended });
      await appendNamelessBans(shards, batch.namelessBans);
      await moveMatcherCheckpoints(shards, batch, appended.identities);
      await finishRecovery(shards);
    },
    detour,
  };
}
