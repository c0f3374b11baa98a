import { feedLimits } from '../../projections/feed/limits.ts';
import { dayMs } from '../../projections/limits.ts';
import { verdicts } from '../../projections/seen/swiped.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { hashOf } from '../../stores/hash.ts';
import { KeyTable, notInTable } from '../../stores/key-table.ts';
import { userKey } from '../../stores/user-key.ts';
import { shuffle } from '../ranking/order.ts';
import type { Area } from './area.ts';
import { indexOf } from './index/feed-index.ts';
import type { GeoshardCopy, Person } from './index/geoshard-copy.ts';
import { field } from './index/rows.ts';
import type { Sieve } from './index/sieve.ts';
import type { FeedRequest } from './request.ts';
import type { RingScan } from './ring-scan.ts';

/** It holds little, since hundreds of them outlive each of a request's waits. */
export class Found implements Person {
  readonly copy: GeoshardCopy;
  readonly slot: number;
  readonly likesAsker: boolean;
  /** A hash of the version of the profile that they were found by. */
  readonly #version: number;
  #id: UserId | undefined;

  constructor(copy: GeoshardCopy, slot: number, likesAsker: boolean) {
    this.copy = copy;
    this.slot = slot;
    this.likesAsker = likesAsker;
    this.#version = copy.rows.get(slot, field.version);
  }

  get id(): UserId {
    this.#id ??= this.copy.idOf(this.slot);
    return this.#id;
  }

  isOfVersion(version: string): boolean {
    return (hashOf(version) | 0) === this.#version;
  }
}

/** What the table of those met says of someone. */
const met = { liker: 0, taken: 1 } as const;

/** Finds candidates in the index. That only prunes: the last check decides. */
export class Search {
  readonly #feedRequest: FeedRequest;
  readonly #area: Area;
  readonly #scan: RingScan;
  readonly #met: KeyTable;
  readonly #activeSinceMs: number;
  #hasTriedLikers = false;
  #people: Found[] = [];
  /** Those of them whom the asker may have swiped on after all. */
  #inDoubt: UserId[] = [];

  constructor(feedRequest: FeedRequest, area: Area, scan: RingScan, onPage: readonly UserId[]) {
    const { stores, asker, likers, nowMs } = feedRequest;
    this.#feedRequest = feedRequest;
    this.#area = area;
    this.#scan = scan;
    this.#activeSinceMs = nowMs - stores.settings.feedIdleDays * dayMs;
    this.#met = new KeyTable(likers.length + feedLimits.leastCandidates + onPage.length);
    for (const key of likers) this.#met.set(key, met.liker);
    for (const id of [asker.id, ...onPage]) this.#met.set(userKey(id), met.taken);
  }

  /** Enough to choose `cards` from, in random order, unless the scan ends first. */
  async next(cards: number): Promise<Found[]> {
    const wanted = Math.max(feedLimits.leastCandidates, cards * feedLimits.candidatesPerCard);
    let found: Found[] = [];
    while (found.length < wanted && !this.#scan.isOver) {
      this.#scan.next(Math.max(feedLimits.leastPerRound, wanted - found.length), this.#take);
      this.#takeLikers();
      found = found.concat(await this.#candidatesAmong(this.#people.splice(0)));
    }
    return shuffle(found, this.#feedRequest.random);
  }

  /** Wherever they are on the ring, but only within the area: one from further away would stand out on the page. */
  #takeLikers(): void {
    if (this.#hasTriedLikers) return;
    this.#hasTriedLikers = true;
    const { likers, random } = this.#feedRequest;
    let room: number = feedLimits.likersPerRequest;
    for (const key of likers.length > room ? shuffle([...likers], random) : likers) {
      for (const sieve of this.#area.sieves) {
        const slot = sieve.copy.slotOf(key);
        if (slot !== undefined && sieve.lets(slot) && this.#take(sieve, slot) && --room === 0) return;
      }
    }
  }

  readonly #take = ({ copy }: Sieve, slot: number): boolean => {
    const { session, swiped } = this.#feedRequest;
    const { rows } = copy;
    const high = rows.get(slot, field.keyHigh);
    const low = rows.get(slot, field.keyLow);
    const verdict = swiped.verdictOn(high, low);
    if (verdict === verdicts.swiped || session.hasServed(high, low)) return false;
    const known = this.#met.at(high, low);
    const activeAtMs = rows.activeAtMs(slot);
    if (known === met.taken || (activeAtMs > 0 && activeAtMs < this.#activeSinceMs)) return false;
    this.#met.setAt(high, low, met.taken);
    const found = new Found(copy, slot, known !== notInTable);
    this.#people.push(found);
    if (verdict === verdicts.doubt) this.#inDoubt.push(found.id);
    return true;
  };

  async #candidatesAmong(people: Found[]): Promise<Found[]> {
    const { stores, asker } = this.#feedRequest;
    const inDoubt = this.#inDoubt.splice(0);
    const [swiped] = await Promise.all([
      inDoubt.length > 0 ? stores.seen.live().then((seen) => seen.among(asker.id, inDoubt)) : undefined,
      indexOf(stores).signals.refresh(people),
    ]);
    return people.filter((one) => one.copy.rows.activeAtMs(one.slot) >= this.#activeSinceMs && !swiped?.has(one.id));
  }
}
