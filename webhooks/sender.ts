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
import { Pace, withDeadline } from '../stores/timing.ts';
import type { Wakeup } from '../stores/wakeup.ts';
import { webhookLimits } from './limits.ts';
import type { QueuedWebhook } from './queue.ts';
import { claim, noteFailure, pauseAll, postpone, remove } from './queue.ts';
import { type Failure, Receiver } from './receiver.ts';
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
  /** How many first tries, and as many retries, may be under way. A 429 halves it, and each success adds one. */
  #triesAtOnce: number = webhookLimits.triesAtOnce;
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
    const { leaseSlackMs, pollMs, claimPaceMs } = webhookLimits;
    const pace = new Pace(claimPaceMs);
    const roomIn = (underWay: Set<unknown>): number => Math.max(0, this.#triesAtOnce - underWay.size);
    try {
      while (!signal.aborted) {
        pace.begin();
        const room = { first: roomIn(first), retries: roomIn(retries) };
        const { leased, hasMore } = await claim(db, room, settings.webhookTimeoutMs + leaseSlackMs);
        for (const webhook of leased) this.#begin(webhook);
        if (hasMore) continue;
        await this.#wakeup.wait(pollMs, signal);
        await pace.ready();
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
    const { db } = this.#stores;
    const isDue = await mayBeSent(this.#stores, webhook).catch((error) =>
      hasCode(error, 'UNAVAILABLE') ? undefined : Promise.reject(error),
    );
    if (isDue === undefined || this.#isClosed) return postpone(db, webhook, webhookLimits.postponeMs);

    const failure = isDue ? await this.#receiver.post(webhook.id, bodyOf(webhook)) : undefined;
    if (failure && this.#isClosed) return postpone(db, webhook, 0);
    if (failure) return this.#fail(webhook, failure);
    this.#triesAtOnce = Math.min(this.#triesAtOnce + 1, webhookLimits.triesAtOnce);
    await this.#remove(webhook);
  }

  async #fail(webhook: QueuedWebhook, { reason, isThrottled, retryAfterMs }: Failure): Promise<void> {
    const { db, settings } = this.#stores;
    if (isThrottled) {
      this.#triesAtOnce = Math.ceil(this.#triesAtOnce / 2);
      await pauseAll(db, Math.min(retryAfterMs ?? webhookLimits.defaultPauseMs, webhookLimits.longestPauseMs));
    }
    const seconds = settings.webhookRetrySeconds[webhook.tries];
    const retryMs =
      seconds && Math.max(seconds * 1000, retryAfterMs ?? 0) * (1 + Math.random() * webhookLimits.retryJitter);
    await noteFailure(db, webhook, reason, retryMs);
    if (retryMs === undefined)
      this.#log.warn({ worker: 'webhooks', id: webhook.id }, `A webhook failed for good: ${reason}.`);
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
