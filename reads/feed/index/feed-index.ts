import type { Editions } from '../../../projections/core/editions.ts';
import type { Feed } from '../../../projections/feed/feed.ts';
import { feedLimits } from '../../../projections/feed/limits.ts';
import type { GeoshardNews } from '../../../projections/feed/placement/geoshard-reader.ts';
import { noPosition } from '../../../projections/feed/placement/geoshard-reader.ts';
import type { Member } from '../../../projections/feed/placement/members.ts';
import { dayMs } from '../../../projections/limits.ts';
import type { ReadSide } from '../../../projections/read-side.ts';
import { RequiteError } from '../../../schemas/errors.ts';
import { appConfigOf } from '../../../stores/config-file.ts';
import { gathered, onePer } from '../../../stores/gather.ts';
import { limits } from '../../../stores/limits.ts';
import { ifRedisDown } from '../../../stores/redis/unavailable.ts';
import { GeoshardCopy } from './geoshard-copy.ts';
import { SignalCopies } from './signal-copies.ts';

type IndexStores = Pick<ReadSide, 'feed' | 'signals' | 'settings'>;

interface Held {
  model: Feed;
  loading: Promise<GeoshardCopy>;
  copy?: GeoshardCopy;
  usedAtMs: number;
}

const indexes = new WeakMap<Editions<Feed>, FeedIndex>();

/** The one that belongs to these connections. */
export function indexOf(stores: IndexStores): FeedIndex {
  if (!indexes.has(stores.feed)) indexes.set(stores.feed, new FeedIndex(stores));
  return indexes.get(stores.feed)!;
}

/**
 * A process's copies of the geoshards that it is asked about. It is only a cache: each request first takes in what has
 * changed in Redis, so a copy is never behind the projection, and nothing runs between requests.
 */
export class FeedIndex {
  readonly signals: SignalCopies;
  readonly #stores: IndexStores;
  readonly #held = new Map<string, Held>();
  /** Geoshards that load together take turns, a page each, so a large one holds up neither Redis nor a small one. */
  #lastPage: Promise<unknown> = Promise.resolve();
  #isReloading = false;
  #trimmedAtMs = 0;
  #latestMs = 0;

  readonly #followerOf = onePer((model: Feed) =>
    gathered(async (lists: GeoshardCopy[][]): Promise<Set<GeoshardCopy>[]> => {
      const copies = [...new Set(lists.flat())];
      // A copy whose node is down serves as it stands. The last check refuses whoever has changed.
      const followAlone = (copy: GeoshardCopy): Promise<GeoshardCopy[]> =>
        this.#follow(model, [copy]).then(
          (lost) => [...lost],
          ifRedisDown(() => []),
        );
      const followEach = async (): Promise<Set<GeoshardCopy>> =>
        new Set((await Promise.all(copies.map(followAlone))).flat());
      const lost = await this.#follow(model, copies).catch(ifRedisDown(followEach));
      return lists.map(() => lost);
    }, Number.POSITIVE_INFINITY),
  );

  constructor(stores: IndexStores) {
    this.#stores = stores;
    this.signals = new SignalCopies(stores.signals);
  }

  get copies(): GeoshardCopy[] {
    return [...this.#held.values()].flatMap(({ copy }) => copy ?? []);
  }

  /** These geoshards, with every change that Redis had when this was called. */
  async copiesOf(model: Feed, tags: readonly string[]): Promise<GeoshardCopy[]> {
    for (let tries = 0; tries < 3; tries++) {
      const nowMs = this.#nowMs();
      const held = tags.map((tag) => this.#hold(model, tag, nowMs));
      const copies = await Promise.all(held.map(({ loading }) => loading));
      const lost = await this.#followerOf(model)(copies);
      if (this.#nowMs() - this.#trimmedAtMs > 1_000) this.#trim(model);
      if (!copies.some((copy) => lost.has(copy))) {
        for (const one of held) this.#reloadIfOld(one);
        return copies;
      }
    }
    throw new RequiteError('UNAVAILABLE', 'A geoshard changes faster than it can be loaded.');
  }

  clear(): void {
    this.#held.clear();
  }

  /** A clock that had jumped ahead has made everyone look idle, so the copies are dropped when it comes back. */
  #nowMs(): number {
    const nowMs = Date.now();
    if (nowMs < this.#latestMs - limits.clockStepMs) {
      this.clear();
      this.#trimmedAtMs = 0;
    }
    this.#latestMs = nowMs;
    return nowMs;
  }

  #hold(model: Feed, tag: string, nowMs: number): Held {
    const name = model.storage.key(tag, '');
    let held = this.#held.get(name);
    if (!held) {
      const fresh: Held = { model, loading: this.#load(model, tag), usedAtMs: 0 };
      fresh.loading.then(
        (copy) => {
          fresh.copy = copy;
          this.#trim(model);
        },
        () => this.#held.get(name) === fresh && this.#held.delete(name),
      );
      this.#held.set(name, fresh);
      held = fresh;
    }
    held.usedAtMs = nowMs;
    return held;
  }

  async #load(model: Feed, tag: string): Promise<GeoshardCopy> {
    const [{ position, population }] = (await model.reader.newsSince(new Map([[tag, noPosition]]))) as [GeoshardNews];
    const copy = new GeoshardCopy(
      tag,
      position,
      Math.max(0, population),
      appConfigOf(this.#stores.settings).attributes,
    );
    let cursor: string | undefined;
    let adding: Promise<void> | undefined;
    do {
      const turn = this.#lastPage.then(() => model.reader.page(tag, cursor));
      this.#lastPage = turn.catch(() => {});
      // Redis reads the next page while the last is added.
      const [{ members, next }] = await Promise.all([turn, adding]);
      adding = this.#withSignals(members).then((putInto) => putInto(copy));
      cursor = next;
    } while (cursor !== undefined);
    await adding;
    copy.finishLoading();
    return copy;
  }

  /** Reads these people's signals. What it returns puts them in a copy, or takes them out if they are idle. */
  async #withSignals(members: readonly Member[]): Promise<(copy: GeoshardCopy) => void> {
    const ids = members.map(({ id }) => id);
    const records = ids.length > 0 ? await (await this.#stores.signals.live()).recordsOf(ids) : undefined;
    const nowMs = this.#nowMs();
    const activeSinceMs = nowMs - this.#stores.settings.feedIdleDays * dayMs;
    return (copy) =>
      records?.forEach((view, at, place) => {
        // 0 is someone whose first event the signals have yet to see.
        const activeAtMs = view.getFloat64(at, true);
        if (activeAtMs > 0 && activeAtMs < activeSinceMs) copy.remove(members[place]!.key);
        else copy.rows.setSignals(copy.put(members[place]!), view, at, nowMs);
      });
  }

  /** Returns those that are too far behind, and have been dropped. */
  async #follow(model: Feed, copies: GeoshardCopy[]): Promise<Set<GeoshardCopy>> {
    // A copy and the one that replaces it may both be asked about. The changes since the earlier serve both.
    const positions = new Map<string, number>();
    for (const { tag, position } of copies) positions.set(tag, Math.min(position, positions.get(tag) ?? position));
    const tags = [...positions.keys()];
    const news = await model.reader.newsSince(positions);
    const lost = new Set<GeoshardCopy>();
    const catchUp = async (copy: GeoshardCopy): Promise<void> => {
      const { position, changes } = news[tags.indexOf(copy.tag)]!;
      if (!changes) return void lost.add(copy);
      const putInto = position > copy.position && (await this.#withSignals(changes.members));
      // A later round may have overtaken this one meanwhile.
      if (!putInto || position <= copy.position) return;
      for (const key of changes.gone) copy.remove(key);
      putInto(copy);
      copy.position = position;
    };
    await Promise.all(copies.map(catchUp));
    if (lost.size > 0) for (const [name, { copy }] of this.#held) if (copy && lost.has(copy)) this.#held.delete(name);
    return lost;
  }

  /** One at a time, and beside the copy that serves. If it fails, a later request tries again. */
  #reloadIfOld(held: Held): void {
    if (this.#isReloading || this.#nowMs() - held.copy!.loadedAtMs < feedLimits.reloadAfterMs) return;
    this.#isReloading = true;
    void this.#load(held.model, held.copy!.tag)
      .then((copy) => Object.assign(held, { copy, loading: Promise.resolve(copy) }))
      .catch(() => {})
      .finally(() => {
        this.#isReloading = false;
      });
  }

  /** Drops the coldest beyond the limit, those of another edition, and those that nobody has asked about for long. */
  #trim(model: Feed): void {
    this.#trimmedAtMs = this.#nowMs();
    let bytes = 0;
    const newestFirst = [...this.#held].sort(([, one], [, other]) => other.usedAtMs - one.usedAtMs);
    for (const [name, held] of newestFirst) {
      // What the newest request needs stays whatever its size, or every request would load it anew.
      const isInUse = held.usedAtMs === newestFirst[0]![1].usedAtMs;
      const isOutdated = held.model !== model || this.#trimmedAtMs - held.usedAtMs > feedLimits.reloadAfterMs;
      if (!isOutdated) bytes += held.copy?.bytes ?? 0;
      const isBeyond = bytes > this.#stores.settings.feedIndexMb * 2 ** 20;
      if (held.copy && !isInUse && (isOutdated || isBeyond)) this.#held.delete(name);
    }
  }
}
