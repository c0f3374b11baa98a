import type { UserId } from '../../schemas/user-id.ts';
import type { Move } from '../../stores/checkpoints.ts';
import { type Argument, type Redis, Script } from '../../stores/redis.ts';
import { runShared } from '../../stores/shared-calls.ts';
import type { Events, LoggedEvent } from '../../streams/codec/decode.ts';
import { Buckets, bucketOf, writeScript } from '../core/buckets.ts';
import { type Model, notReady, type Projection } from '../core/projection.ts';
import { PackedRows } from '../core/script-input.ts';
import type { UserSignals } from '../feed/ranking/ranker.ts';
import { signalLimits } from './limits.ts';
import { dayOf, likeRateOf, ratingOf, recordAt, recordBytes, type SignalRecord, signalsOf } from './record.ts';

const lua = (name: string): URL => new URL(`./${name}.lua`, import.meta.url);
const scripts = {
  write: writeScript(lua('write')),
  read: new Script(lua('records'), lua('read')),
  expose: new Script(lua('records'), lua('expose')),
};

/** The kinds of write.lua's rows. Only what is in the log can be someone's first event. */
const kinds = { active: 0, activeInLog: 1, likeMade: 2, passMade: 3, likeReceived: 4, passReceived: 5 } as const;

/** What ranking knows of each user: activity, rating, how freely they like and how much they are liked and shown. */
export const signals: Projection<Signals> = {
  name: 'signals',
  version: 1,
  topics: ['swipe-events', 'block-events', 'profile-events'],
  givesWay: true,
  model: ({ redis }, { id }) => new Signals(redis, id),
};

/** A record's key, less the edition's prefix. */
const nameOf = (user: string): string => `{${bucketOf(user)}}:of:${user}`;

export class Signals implements Model {
  readonly storage: Buckets;
  readonly #redis: Redis;

  constructor(redis: Redis, id: string) {
    this.#redis = redis;
    this.storage = new Buckets(redis, id);
  }

  /** Counts can't be written twice, so without a checkpoint to skip by, only last active is refreshed. */
  async write({ swipes, blocks, profiles }: Events, move?: Move): Promise<void> {
    const rows = new PackedRows();
    const add = (user: UserId, kind: number, atMs: number, swipe?: LoggedEvent, gain = 0, rate = 0): void => {
      const row = rows.row(bucketOf(user)).text(user).short(kind).double(atMs);
      row.short(swipe?.partition ?? 0).double(swipe?.offset ?? 0);
      row.short(gain).short(rate);
    };
    const active = move ? kinds.activeInLog : kinds.active;
    for (const { userId, atMs } of profiles) add(userId, active, atMs);
    for (const { actor, atMs } of blocks) add(actor, active, atMs);
    const verdicts: LoggedEvent[] = [];
    for (const swipe of swipes) {
      if (move && swipe.type !== 'rewind') verdicts.push(swipe);
      else add(swipe.actor, active, swipe.atMs);
    }
    // A swiper lives in another bucket than the swipee, so they count as they stood before the batch.
    const [gains, rates] = [new Int16Array(verdicts.length), new Int16Array(verdicts.length)];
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
      add(actor, type === 'pass' ? kinds.passMade : kinds.likeMade, atMs, swipe);
      add(target, type === 'pass' ? kinds.passReceived : kinds.likeReceived, atMs, swipe, gains[place], rates[place]);
    });
    await this.storage.write(scripts.write, rows, move);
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
    await this.#call(scripts.expose, [asker, ...shown], [dayOf(nowMs), nameOf(asker), factor]);
  }

  async missing(): Promise<string[]> {
    return [];
  }

  forget(users: UserId[]): Promise<void> {
    return this.#redis.remove(users.map((user) => this.storage.prefix + nameOf(user)));
  }

  async sweep(): Promise<void> {}

  async #read(
    users: readonly string[],
    state: 'ready' | 'any state',
    take: (record: SignalRecord, place: number) => void,
  ): Promise<void> {
    for (const { places, reply } of await this.#call(scripts.read, users, [state === 'ready' ? 1 : 0])) {
      if (!reply) throw notReady(this.storage.id);
      const view = new DataView(reply.buffer, reply.byteOffset, reply.length);
      for (let at = 0; at < places.length; at++) take(recordAt(view, at * recordBytes), places[at]!);
    }
  }

  /** One call for many users, or on a cluster for those of a bucket. `places` are their indexes in `users`. */
  async #call(
    script: Script,
    users: readonly string[],
    values: Argument[],
  ): Promise<{ places: number[]; reply: Buffer | null }[]> {
    const isCluster = await this.#redis.isCluster();
    const [calls, open] = [[] as number[][], new Map<string, number[]>()];
    for (let place = 0; place < users.length; place++) {
      const group = isCluster ? bucketOf(users[place]!) : '';
      const places = open.get(group);
      if (places && places.length < signalLimits.usersPerScript) places.push(place);
      else open.set(group, calls[calls.push([place]) - 1]!);
    }
    return Promise.all(
      calls.map(async (places) => {
        const key = this.storage.key(bucketOf(users[places[0]!]!), 'checkpoints');
        const all = [this.storage.prefix, places.map((place) => nameOf(users[place]!)).join(' '), ...values];
        const reply = await (users.length < signalLimits.usersPerScript
          ? runShared<Buffer | null>(this.#redis, script, key, all, 'bytes')
          : this.#redis.run<Buffer | null>(script, key, all, 'bytes'));
        return { places, reply };
      }),
    );
  }
}
