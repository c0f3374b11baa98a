import { RequiteError } from '../../schemas/errors.ts';
import type { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { hasReached, type Offsets } from '../../stores/offsets.ts';
import { StoreRewound } from '../../stores/postgres/checkpoints.ts';
import type { Consumer } from '../../streams/consumer/consumer.ts';
import { projectionLimits } from '../limits.ts';
import { urgentWorkIsBehind } from '../priority.ts';
import type { Catalog } from './catalog.ts';
import type { Model, Projection } from './projection.ts';

/** Creates an edition's storage, and lets readers in if it holds the whole log. Otherwise returns how far it must get. */
export async function openModel(model: Model, { topics }: Projection, admin: KafkaAdmin): Promise<Offsets | undefined> {
  await model.storage.open();
  const targets = await admin.ends(topics);
  return (await model.storage.markReady(targets)) ? undefined : targets;
}

/** Keeps the edition that serves up with the log. A store that was wiped or rolled back is caught up unasked. */
export function projectionConsumer(projection: Projection, catalog: Catalog, admin: KafkaAdmin): Consumer {
  let model: Model;
  let readyAt: Offsets | undefined;
  return {
    name: projection.name,
    topics: projection.topics,
    ownsDeadLetters: projection.ownsDeadLetters ?? [],
    skipsPasses: projection.skipsPasses,
    paceMs: () => (projection.topics.includes('swipe-events') ? projectionLimits.swipePaceMs : projectionLimits.paceMs),
    mustWait: projection.lowPriority ? () => urgentWorkIsBehind(catalog, admin) : undefined,
    async open() {
      catalog.refresh();
      model = await catalog.live(projection);
      readyAt = await openModel(model, projection, admin);
    },
    checkpoints: async () => (model ?? (await catalog.live(projection))).storage.checkpoints(),
    async handle(batch) {
      if ((await catalog.live(projection)) !== model) {
        throw new RequiteError('UNAVAILABLE', `Moving on to the rebuilt edition of ${projection.name}.`);
      }
      await model.write(await catalog.erased.without(batch), batch).catch(async (error) => {
        if (error instanceof StoreRewound) await model.storage.markUnready();
        throw error;
      });
      // With every checkpoint at 0, only the lost mark shows that the store was wiped.
      if (!readyAt && hasReached({}, batch.to) && !(await model.storage.isReady()))
        throw new StoreRewound(projection.name);
      if (readyAt && (await model.storage.markReady(readyAt))) readyAt = undefined;
    },
  };
}
