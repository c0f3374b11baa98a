import { eitherSignal } from '../stores/timing.ts';
import { Wakeup } from '../stores/wakeup.ts';
import type { Worker } from '../streams/consumer/worker.ts';
import type { EventLog } from '../streams/event-log.ts';
import type { IntakeStores } from './intake.ts';
import { Intake } from './intake.ts';
import { webhookPositions } from './positions.ts';
import type { SenderStores } from './sender.ts';
import { WebhookSender } from './sender.ts';

/** None where no URL is set. Each copy of `webhooks` also sends, from the queue that all share. */
export function webhookWorkers(eventLog: EventLog, stores: IntakeStores & SenderStores): Worker[] {
  const wakeup = new Wakeup();
  return webhookPositions(stores.settings, stores.db).map((position) => ({
    name: position.name,
    topics: position.topics,
    async work(assignment) {
      const stop = new AbortController();
      const { signal, release } = eitherSignal(assignment.signal, stop.signal);
      const intake = new Intake(eventLog, stores, position, { ...assignment, signal }, () => wakeup.wake());
      const tasks = [() => intake.consume(), () => intake.keepBookmarks()];
      if (position.name === 'webhooks') tasks.push(() => new WebhookSender(stores, eventLog.log, wakeup).run(signal));
      try {
        await intake.open();
        await Promise.all(tasks.map((task) => task().catch((error) => stop.abort(error))));
        // The end of an assignment breaks off a wait for other workers.
        if (!assignment.signal.aborted) stop.signal.throwIfAborted();
      } finally {
        release();
      }
    },
  }));
}
