import type { SwipeType } from '../../schemas/events.ts';
import { hasNoActor, isLike } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { viewOf } from '../../stores/bytes.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import type { Events, LoggedEvent } from '../../streams/codec/logged-events.ts';
import { Buckets, readScript, writeScript } from '../core/buckets.ts';
import type { Model, Projection } from '../core/projection.ts';
import { signalLimits } from './limits.ts';
import { PagedRows, pageOf } from './pages.ts';
import { dayOf, likeRateOf, ratingOf, recordAt, recordBytes, type SignalRecord, signalsOf } from './record.ts';
import type { UserSignals } from './user-signals.ts';

const lua = (name: string): URL => new URL(`./${name}.lua`, import.meta.url);
const scripts = {
  write: writeScript(lua('each-page'), lua('write')),
  expose: writeScript(lua('each-page'), lua('expose')),
  read: readScript(lua('each-page'), lua('read')),
};

/** The kinds of write.lua's rows. Only what is in the log can be someone's first event. */
const kinds = { active: 0, activeInLog: 1, likeMade: 2, passMade: 3, likeReceived: 4, passReceived: 5 } as const;

/** Whether a swipe says what the swiper thinks of the swipee. Any other only shows activity. */
const isVerdict: Record<SwipeType, boolean> = { like: true, super_like: true, pass: true, rewind: false };

/** What ranking knows of each user: activity, rating, how freely they like and how much they are liked and shown. */
export const signals: Projection<Signals> = {
  name: 'signals',
  version: 1,
  topics: ['swipe-events', 'block-events', 'profile-events'],
  writtenAtOnce: ['block-events', 'profile-events'], // Its worker has a swipe within a second.
  lowPriority: true,
  model: ({ redis }, { id }) => new Signals(redis, id),
};

export class Signals implements Model {
  readonly storage: Buckets;
  readonly #redis: Redis;

  constructor(redis: Redis, id: string) {
    this.#redis = redis;
    this.storage = new Buckets(redis, id);
  }

  /** Counts can't be written twice, so without a checkpoint to skip by, only last active is refreshed. */
  async write({ swipes, blocks, profiles }: Events, range?: OffsetRange): Promise<void> {
    const rows = new PagedRows();
    const add = (user: UserId, kind: number, atMs: number, swipe?: LoggedEvent, gain = 0, rate = 0): void => {
      const row = rows.row(user).int16(kind).double(atMs);
      row.int16(swipe?.partition ?? 0).double(swipe?.offset ?? 0);
      row.int16(gain).int16(rate);
    };
    const active = range ? kinds.activeInLog : kinds.active;
    for (const { userId, atMs } of profiles) add(userId, active, atMs);
    for (const { type, actor, atMs } of blocks) if (!hasNoActor(type)) add(actor, active, atMs);
    const verdicts: LoggedEvent[] = [];
    for (const swipe of swipes) {
      if (range && isVerdict[swipe.type as SwipeType]) verdicts.push(swipe);
      else add(swipe.actor, active, swipe.atMs);
    }
    // A swiper lives in another bucket than the swipee, so they count as they stood before the batch.
    const gains = new Int16Array(verdicts.length);
    const rates = new Int16Array(verdicts.length);
    await this.#read(
      verdicts.map(({ actor }) => actor),
      'any state',
      (swiper, place) => {
        gains[place] = Math.round(ratingOf(swiper, verdicts[place]!.atMs) - signalLimits.startRating);
        rates[place] = Math.round(likeRateOf(swiper) * 1_000);
      },
    );
    verdicts.forEach((swipe, place) => {
      const { type, actor, target, atMs } = swipe;
      add(actor, isLike(type) ? kinds.likeMade : kinds.passMade, atMs, swipe);
      add(target, isLike(type) ? kinds.likeReceived : kinds.passReceived, atMs, swipe, gains[place], rates[place]);
    });
    await this.storage.write(scripts.write, rows, range);
  }

  async lastActiveMs(user: UserId): Promise<number | undefined> {
    let lastMs = 0;
    await this.#read([user], 'any state', ({ activeAtMs }) => {
      lastMs = activeAtMs;
    });
    return lastMs || undefined;
  }

  /** In the order of `users`. */
  async of(users: readonly string[], nowMs: number): Promise<UserSignals[]> {
    const found = new Array<UserSignals>(users.length);
    await this.#read(users, 'ready', (record, place) => {
      found[place] = signalsOf(record, nowMs);
    });
    return found;
  }

  /** Counts an impression of each of `shown`, and keeps the asker's factor. */
  async expose(asker: string, factor: number, shown: readonly string[], nowMs: number): Promise<void> {
    const rows = new PagedRows();
    rows.row(asker).uint32(dayOf(nowMs)).byte(1).double(factor);
    for (const user of shown) rows.row(user).uint32(dayOf(nowMs)).byte(0).double(0);
    await this.storage.write(scripts.expose, rows);
  }

  async missing(): Promise<string[]> {
    return [];
  }

  async forget(users: UserId[]): Promise<void> {
    const pages = users.map(pageOf).map(({ tag, name }) => this.storage.key(tag, name));
    await this.#redis.use((client) => Promise.all(users.map((user, index) => client.hdel(pages[index]!, user))));
  }

  async #read(
    users: readonly string[],
    state: 'ready' | 'any state',
    take: (record: SignalRecord, place: number) => void,
  ): Promise<void> {
    const rows = new PagedRows();
    for (const user of users) rows.row(user);
    const replies = await this.storage.read<Buffer>(scripts.read, rows, {
      anyState: state === 'any state',
      bytes: true,
    });
    for (const [bucket, tag] of [...rows.keys()].entries()) {
      const records = viewOf(replies[bucket]!);
      let index = 0;
      for (const place of rows.placesIn(tag)) take(recordAt(records, index++ * recordBytes), place);
    }
  }
}
