import type { Context } from '../../engine/connections.ts';
import { limits } from '../../stores/limits.ts';
import type { Consumer } from '../consumer/consumer.ts';
import { Appender } from './appender.ts';
import { distrustRewound, matcherCheckpoints, moveMatcher } from './checkpoints.ts';
import { Fence } from './fence.ts';
import { type Appended, append, checkAndSettle, type Store } from './match-batch.ts';
import { advancePhase } from './phase.ts';
import { settleWaiting } from './settle.ts';

/** Turns swipes and blocks into matches in the outbox. */
export function matcher(context: Context): Consumer<Appended> {
  const { shards } = context;
  const fence = new Fence(context);
  const appenders = shards.primaries.map((db) => new Appender(db));
  const store: Store = (shard, map, events) => appenders[shard]!.append(map, events);
  let phaseCheckedAtMs = 0;

  async function finishRecovery(): Promise<void> {
    if (performance.now() - phaseCheckedAtMs < limits.storeCheckMs) return;
    const { serving } = await shards.map();
    const waiting = await shards.each(serving, advancePhase);
    // In slices of time, so that new likes and a stop are not kept waiting.
    const until = performance.now() + limits.drainTimeoutMs / 4;
    for (const shard of serving.filter((_, index) => waiting[index])) {
      while (performance.now() < until && (await settleWaiting(shards, shard)) > 0) context.outboxWakeups.wake();
    }
    phaseCheckedAtMs = performance.now();
  }

  return {
    name: 'matcher',
    topics: ['swipe-events', 'block-events'],
    ownsDeadLetters: ['swipe-events', 'block-events'],
    open: () => distrustRewound(shards),
    checkpoints: () => matcherCheckpoints(shards),
    // Likes that are stored already came by the API, which has matched them too. Then nobody waits for the matcher.
    paceMs: ({ likes, fresh }) => (fresh < likes.length / 2 ? limits.repeatPaceMs : limits.matcherPaceMs),
    skipsPasses: true,
    begin: (batch) => append(context, batch.swipes.concat(batch.blocks), store),
    async handle(batch, appended) {
      await checkAndSettle(context, fence, appended);
      await moveMatcher(shards, batch, appended.identities);
      await finishRecovery();
    },
  };
}
