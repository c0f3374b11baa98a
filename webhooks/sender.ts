import type { ReadSide } from '../projections/read-side.ts';
import type { VisibilityStores } from '../reads/visibility.ts';
import { isSevered, pairEvents, verdictsOn } from '../reads/visibility.ts';
import { hasCode, messageOf, RequiteError } from '../schemas/errors.ts';
import type { PairState } from '../schemas/pair-rule.ts';
import { standingBan } from '../schemas/pair-rule.ts';
import type { UserId } from '../schemas/user-id.ts';
import { gathered } from '../stores/gather.ts';
import { limits } from '../stores/limits.ts';
import type { Log } from '../stores/log.ts';
import { sleep, withDeadline } from '../stores/timing.ts';
import type { Wakeup } from '../stores/wakeup.ts';
import { webhookLimits } from './limits.ts';
import type { QueuedWebhook } from './queue.ts';
import { claim, noteFailure, postpone, remove } from './queue.ts';
import { Receiver } from './receiver.ts';
import { bodyOf } from './webhook.ts';

export type SenderStores = VisibilityStores & Pick<ReadSide, 'settings' | 'db'>;

/** Posts the queued webhooks until the signal fires. Any number of senders can share the queue. */
export class WebhookSender {
  readonly #stores: SenderStores;
  readonly #log: Log;
  readonly #wakeup: Wakeup;
  readonly #receiver: Receiver;
  readonly #underWay = { first: new Set<Promise<void>>(), retries: new Set<Promise<void>>() };
  readonly #remove: (webhook: QueuedWebhook) => Promise<unknown>;
  #isClosed = false;

  constructor(stores: SenderStores, log: Log, wakeup: Wakeup) {
    this.#stores = stores;
    this.#log = log;
    this.#wakeup = wakeup;
    this.#receiver = new Receiver(stores.settings);
    this.#remove = gathered(
      (webhooks: QueuedWebhook[]) => remove(stores.db, webhooks).then(() => webhooks),
      limits.callsGathered,
    );
  }

  async run(signal: AbortSignal): Promise<void> {
    const { db, settings } = this.#stores;
    const { first, retries } = this.#underWay;
    const { triesAtOnce, leaseSlackMs, pollMs, claimPaceMs } = webhookLimits;
    try {
      while (!signal.aborted) {
        const room = { first: triesAtOnce - first.size, retries: triesAtOnce - retries.size };
        for (const webhook of await claim(db, room, settings.webhookTimeoutMs + leaseSlackMs)) this.#begin(webhook);
        await this.#wakeup.wait(pollMs, signal);
        await sleep(claimPaceMs);
      }
    } finally {
      const ended = Promise.all([...first, ...retries]);
      await withDeadline(ended, webhookLimits.stopGraceMs, 'The receiver').catch(() => {});
      this.#isClosed = true;
      this.#receiver.close();
      await ended;
    }
  }

  #begin(webhook: QueuedWebhook): void {
    const pool = webhook.tries > 0 ? this.#underWay.retries : this.#underWay.first;
    const attempt = this.#try(webhook)
      // Its lease runs out, and it is tried again.
      .catch((error) => this.#log.warn({ worker: 'webhooks', id: webhook.id }, messageOf(error)))
      .finally(() => {
        pool.delete(attempt);
        this.#wakeup.wake();
      });
    pool.add(attempt);
  }

  async #try(webhook: QueuedWebhook): Promise<void> {
    const { db, settings } = this.#stores;
    const isDue = await mayBeSent(this.#stores, webhook).catch((error) =>
      hasCode(error, 'UNAVAILABLE') ? undefined : Promise.reject(error),
    );
    if (isDue === undefined || this.#isClosed) return postpone(db, webhook, webhookLimits.postponeMs);

    const failure = isDue ? await this.#receiver.post(webhook.id, bodyOf(webhook)) : undefined;
    if (failure === undefined) return void (await this.#remove(webhook));
    if (this.#isClosed) return postpone(db, webhook, 0);

    const seconds = settings.webhookRetrySeconds[webhook.tries];
    const retryMs = seconds && seconds * 1000 * (1 + Math.random() * webhookLimits.retryJitter);
    await noteFailure(db, webhook, failure, retryMs);
    if (retryMs === undefined)
      this.#log.warn({ worker: 'webhooks', id: webhook.id }, `A webhook failed for good: ${failure}.`);
  }
}

/** Asked before each try. One that is sent again comes out of order, so it goes only if what it says is still true. */
async function mayBeSent(
  stores: VisibilityStores,
  { type, user_a, user_b, data, is_resent }: QueuedWebhook,
): Promise<boolean> {
  switch (type) {
    case 'match.created': {
      const state = await stateIfShowable(stores, user_a, user_b);
      return state !== undefined && (!is_resent || state.match?.id === data.match_id);
    }
    case 'like.received':
      return (await stateIfShowable(stores, user_a, user_b))?.likes.has(data.swiper_id as UserId) === true;
    case 'user.banned':
    case 'user.unbanned': {
      if (!is_resent) return true;
      const [events] = await pairEvents(stores.shards, user_a, [user_a]);
      return (standingBan(user_a, events!) !== undefined) === (type === 'user.banned');
    }
    case 'match.ended':
    case 'report.created':
      return true;
  }
}

/** A drop is final, so a block that only Redis knows of makes the webhook wait: Redis may just lack the unblock. */
async function stateIfShowable(stores: VisibilityStores, one: UserId, other: UserId): Promise<PairState | undefined> {
  const { state, isShowable, isWithheld } = (await verdictsOn(stores, one, [other])).get(other)!;
  if (isShowable) return state;
  if (isWithheld || isSevered(state)) return undefined;
  throw new RequiteError('UNAVAILABLE', 'Redis and PostgreSQL disagree on a block.');
}
