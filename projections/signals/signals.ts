import { hasCode } from '../../schemas/errors.ts';
import type { SwipeType } from '../../schemas/events.ts';
import { hasNoActor, isLike } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { gathered } from '../../stores/gather.ts';
import { limits } from '../../stores/limits.ts';
import type { OffsetRange, Offsets } from '../../stores/offsets.ts';
import type { Events, LoggedEvent } from '../../streams/codec/logged-events.ts';
import { Buckets, readScript, writeScript } from '../core/buckets.ts';
import type { Loader, Model, Projection, Stores } from '../core/projection.ts';
import { feed } from '../feed/feed.ts';
import { dayMs } from '../limits.ts';
import { GatheredSignals } from './gathered-signals.ts';
import { signalLimits } from './limits.ts';
import { PackedRecords, PagedRows, pageOf } from './pages.ts';
import { dayOf, likeRateOf, RecordCursor, ratingOf, recordBytes, type SignalRecord, signalsOf } from './record.ts';
import type { UserSignals } from './user-signals.ts';

const lua = (name: string): URL => new URL(`./${name}.lua`, import.meta.url);
const scripts = {
  write: writeScript(lua('each-page'), lua('write')),
  load: writeScript(lua('each-page'), lua('load')),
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
  model: (stores, { id }) => new Signals(stores, id),
};

/** What feeds have meant for one user. */
export interface Exposure {
  user: string;
  impressions: number;
  /** Their own last feed. */
  read?: { atMs: number; factor: number };
}

type SignalStores = Pick<Stores, 'redis' | 'settings' | 'live' | 'erased'>;

export class Signals implements Model {
  readonly storage: Buckets;
  readonly #stores: SignalStores;

  constructor(stores: SignalStores, id: string) {
    this.#stores = stores;
    this.storage = new Buckets(stores.redis, id);
  }

  /** Counts can't be written twice, so without a checkpoint to skip by, only last active is refreshed. */
  async write(events: Events, range?: OffsetRange): Promise<void> {
    const rows = new PagedRows();
    const add = (user: UserId, kind: number, atMs: number, swipe?: LoggedEvent, gain = 0, rate = 0): void => {
      const row = rows.row(user).int16(kind).double(atMs);
      row.int16(swipe?.partition ?? 0).double(swipe?.offset ?? 0);
      row.int16(gain).int16(rate);
    };
    const active = range ? kinds.activeInLog : kinds.active;
    const verdicts = verdictsIn(events, range !== undefined, (user, atMs) => add(user, active, atMs));
    // A swiper lives in another bucket than the swipee, so they count as they stood before the batch.
    const gains = new Int16Array(verdicts.length);
    const rates = new Int16Array(verdicts.length);
    await this.#read(
      verdicts.map(({ actor }) => actor),
      'any state',
      (swiper, place) => {
        gains[place] = gainOf(swiper, verdicts[place]!.atMs);
        rates[place] = rateOf(swiper);
      },
    );
    verdicts.forEach((swipe, place) => {
      const { type, actor, target, atMs } = swipe;
      add(actor, isLike(type) ? kinds.likeMade : kinds.passMade, atMs, swipe);
      add(target, isLike(type) ? kinds.likeReceived : kinds.passReceived, atMs, swipe, gains[place], rates[place]);
    });
    await this.#announceReturns(await this.storage.write(scripts.write, rows, range));
  }

  /** Not from where an interrupted write has left some buckets ahead: only `write` can skip what those have counted. */
  async loader(from: Offsets): Promise<Loader | undefined> {
    if (!(await this.storage.isAtMost(from))) return undefined;
    const gathered = new GatheredSignals();
    return {
      add: (events) => this.#gather(events, gathered),
      isFull: () => gathered.isFull,
      commit: async (range) => {
        const erased = await this.#stores.erased.among(() => gathered.users());
        await this.storage.write(scripts.load, gathered.rowsWithout(erased), range);
      },
    };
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

  /** Of one user. Requests that ask together share a call. */
  readonly ownOf = gathered(async (asked: { user: string; nowMs: number }[]): Promise<UserSignals[]> => {
    const found = new Array<UserSignals>(asked.length);
    await this.#read(
      asked.map(({ user }) => user),
      'ready',
      (record, place) => {
        found[place] = signalsOf(record, asked[place]!.nowMs);
      },
    );
    return found;
  }, limits.callsGathered);

  recordsOf(users: readonly string[]): Promise<PackedRecords> {
    return this.#packed(users, 'ready');
  }

  /** Each user may be named once. Returns their records as they then are. */
  async expose(exposures: readonly Exposure[], nowMs: number): Promise<PackedRecords> {
    const rows = new PagedRows();
    for (const { user, impressions, read } of exposures) {
      rows
        .row(user)
        .uint32(dayOf(nowMs))
        .uint32(impressions)
        .double(read?.factor ?? 0)
        .double(read?.atMs ?? 0);
    }
    return new PackedRecords(rows, await this.storage.write<Buffer>(scripts.expose, rows, undefined, true));
  }

  async missing(): Promise<string[]> {
    return [];
  }

  async forget(users: UserId[]): Promise<void> {
    const pages = users.map(pageOf).map(({ tag, name }) => this.storage.key(tag, name));
    await this.#stores.redis.use((client) => Promise.all(users.map((user, index) => client.hdel(pages[index]!, user))));
  }

  async #gather(events: Events, gathered: GatheredSignals): Promise<void> {
    const active: { slot: number; atMs: number }[] = [];
    const verdicts = verdictsIn(events, true, (user, atMs) => active.push({ slot: gathered.slotOf(user), atMs }));
    const swipers = verdicts.map(({ actor }) => gathered.slotOf(actor));
    const swipees = verdicts.map(({ target }) => gathered.slotOf(target));
    await gathered.readNew((users) => this.#packed(users, 'any state'));
    const gains = verdicts.map(({ atMs }, place) => gainOf(gathered.recordAt(swipers[place]!), atMs));
    const rates = swipers.map((slot) => rateOf(gathered.recordAt(slot)));
    for (const { slot, atMs } of active) gathered.noteActive(slot, atMs);
    verdicts.forEach(({ type, atMs }, place) => {
      const liked = Number(isLike(type));
      gathered.noteMade(swipers[place]!, atMs, liked);
      gathered.noteReceived(swipees[place]!, atMs, liked, gains[place]!, rates[place]!);
    });
  }

  async #read(
    users: readonly string[],
    state: 'ready' | 'any state',
    take: (record: SignalRecord, place: number) => void,
  ): Promise<void> {
    const cursor = new RecordCursor();
    (await this.#packed(users, state)).forEach((view, at, place) => {
      take(cursor.moveTo(view, at), place);
    });
  }

  async #packed(users: readonly string[], state: 'ready' | 'any state'): Promise<PackedRecords> {
    const rows = new PagedRows();
    for (const user of users) rows.row(user);
    // A reader ranks those on a node that is down as newcomers who are active now.
    const ifNodeDown = state === 'ready' ? (tag: string) => activeNow(rows.countOf(tag)) : undefined;
    const options = { anyState: state === 'any state', bytes: true, ifNodeDown };
    return new PackedRecords(rows, await this.storage.read<Buffer>(scripts.read, rows, options));
  }

  /** The feed's indexes hold nobody who is idle. If this fails, they learn of a return when they are next loaded. */
  async #announceReturns(lines: string[]): Promise<void> {
    const sinceMs = Date.now() - this.#stores.settings.feedIdleDays * dayMs;
    const users = lines.filter((line) => Number.parseInt(line, 10) >= sinceMs).map((line) => line.split(' ')[1]);
    if (users.length === 0) return;
    await this.#stores
      .live(feed)
      .then(({ placement }) => placement.announce([...new Set(users as UserId[])]))
      .catch((error) => (hasCode(error, 'UNAVAILABLE') ? undefined : Promise.reject(error)));
  }
}

/** The swipes to count, if any `counts`. Every other event only shows that someone was active. */
function verdictsIn(
  { swipes, blocks, profiles }: Events,
  counts: boolean,
  noteActive: (user: UserId, atMs: number) => void,
): LoggedEvent[] {
  for (const { userId, atMs } of profiles) noteActive(userId, atMs);
  for (const { type, actor, atMs } of blocks) if (!hasNoActor(type)) noteActive(actor, atMs);
  const verdicts: LoggedEvent[] = [];
  for (const swipe of swipes) {
    if (counts && isVerdict[swipe.type as SwipeType]) verdicts.push(swipe);
    else noteActive(swipe.actor, swipe.atMs);
  }
  return verdicts;
}

/** A swiper's rating, less the starting one. */
function gainOf(swiper: SignalRecord, atMs: number): number {
  return Math.round(ratingOf(swiper, atMs) - signalLimits.startRating);
}

/** Their like rate, in thousandths. */
function rateOf(swiper: SignalRecord): number {
  return Math.round(likeRateOf(swiper) * 1_000);
}

function activeNow(count: number): Buffer {
  const records = Buffer.alloc(count * recordBytes);
  for (let at = 0; at < records.length; at += recordBytes) records.writeDoubleLE(Date.now(), at);
  return records;
}
