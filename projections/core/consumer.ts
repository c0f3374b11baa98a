import { RequiteError } from '../../schemas/errors.ts';
import type { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { hasReached, type Offsets } from '../../stores/offsets.ts';
import { StoreRewound } from '../../stores/postgres/checkpoints.ts';
import type { Consumer } from '../../streams/consumer/consumer.ts';
import type { EventLog } from '../../streams/event-log.ts';
import type { ErasedUsers } from '../../streams/matcher/erased-users.ts';
import { projectionLimits } from '../limits.ts';
import type { Editions } from './editions.ts';
import type { Model, Projection } from './projection.ts';

/** Lets readers into an edition if it holds the whole log. Otherwise returns how far it must get. */
export async function markReadyIfCaughtUp(
  model: Model,
  { topics }: Projection,
  admin: KafkaAdmin,
): Promise<Offsets | undefined> {
  const targets = await admin.ends(topics);
  return (await model.storage.markReady(targets)) ? undefined : targets;
}

/** Keeps the edition that serves up with the log. A store that was wiped or rolled back is caught up unasked. */
export function projectionConsumer(
  editions: Editions,
  erased: ErasedUsers,
  eventLog: EventLog,
  urgentWorkIsBehind: () => Promise<boolean>,
): Consumer {
  const { projection } = editions;
  let model: Model;
  let readyAt: Offsets | undefined;
  return {
    name: projection.name,
    topics: projection.topics,
    ownsDeadLetters: projection.ownsDeadLetters ?? [],
    skipsPasses: projection.skipsPasses,
    paceMs: () => (projection.topics.includes('swipe-events') ? projectionLimits.swipePaceMs : projectionLimits.paceMs),
    mustWait: projection.lowPriority ? urgentWorkIsBehind : undefined,
    async open() {
      model = await editions.open();
      readyAt = await markReadyIfCaughtUp(model, projection, eventLog.admin);
    },
    checkpoints: () => model.storage.checkpoints(),
    async handle(batch) {
      if ((await editions.live()) !== model) {
        throw new RequiteError('UNAVAILABLE', `Moving on to the rebuilt edition of ${projection.name}.`);
      }
      await model.write(await erased.without(batch), batch).catch(async (error) => {
        if (error instanceof StoreRewound) await model.storage.markUnready();
        throw error;
      });
      // With every checkpoint at 0, only the lost mark shows that the store was wiped.
      if (!readyAt && hasReached({}, batch.to) && !(await model.storage.isReady()))
        throw new StoreRewound(projection.name);
      if (readyAt && (await model.storage.markReady(readyAt))) readyAt = undefined;
      if (!readyAt && !batch.behind) await model.repairLog?.(eventLog);
    },
  };
}
